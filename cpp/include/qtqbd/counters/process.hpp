// Markov chains on unbounded counters and a finite mode.
//
// A counter is an unbounded number such as a queue length. The mode is whatever else the rates
// depend on: the phase of a service, the state of a server, the queue being polled. From some
// threshold on, a counter's value must no longer matter to the rates.
//
//   // A queue whose server breaks down (mode 1) and is repaired (mode 0).
//   const qtqbd::Process queue(
//       [](const std::vector<qtqbd::Index>& n, qtqbd::Index mode) -> qtqbd::Transitions {
//         const double service = mode == 0 && n[0] > 0 ? 3 : 0;
//         return {{{1}, mode, 1.0}, {{-1}, mode, service}, {{0}, 1 - mode, 0.5}};
//       },
//       {1}, 2);
//   double length = qtqbd::solve(queue).mean()[0];  // 5
#pragma once

#include <limits>
#include <memory>

#include "qtqbd/chains/joint.hpp"

namespace qtqbd {

/// In discrete time rates are probabilities, and what a state's steps leave of 1 is that of
/// staying.
enum class Time : unsigned char { kContinuous, kDiscrete };

/// Whether a rate function is called past its thresholds too, to check that it is homogeneous
/// there.
enum class Homogeneity : unsigned char { kProbed, kTrusted };

struct Stability {
  bool stable = false;
  std::string reason;
};

/// With three counters or more, drifts do not always decide. `stable` is then false.
struct ProcessStability : Stability {
  bool decided = true;
};

struct Transition {
  std::vector<Index> step;  ///< the change of each counter
  Index mode = 0;           ///< the next mode
  double rate = 0;
};
using Transitions = std::vector<Transition>;

/// The modes 0, 1, ..., and what messages call them.
struct Modes {
  Modes() = default;
  Modes(Index number) : size(number) {}  // NOLINT(google-explicit-constructor)
  explicit Modes(std::vector<std::string> labels)
      : size(static_cast<Index>(labels.size())), names(std::move(labels)) {}

  Index size = 1;
  std::vector<std::string> names;  ///< empty for numbers
};

class Description;
class MoveTable;

class Process {
 public:
  static constexpr int kMaxCounters = JointDistribution::kMaxCounters;
  static constexpr Index kMaxModes = 4096;
  static constexpr Index kMaxThreshold = 1024;          ///< with several counters
  static constexpr Index kMaxSingleThreshold = 100000;  ///< with one
  static constexpr Index kMaxJump = 10000;

  /// The threshold of a counter whose rates never settle, as with impatience or retrials.
  static constexpr Index kNever = std::numeric_limits<Index>::max();

  using Rates = std::function<Transitions(const std::vector<Index>& counters, Index mode)>;

  /// `homogeneous_from` has the threshold c of each counter n: the rates depend on min(n, c) only.
  /// With `compares` = b > 0, those of two counters may also depend on n1 - n2, cut off at ±b.
  /// `rates` is also called at some thousand states past the thresholds, to check that. It is kept
  /// only if a threshold is kNever, and `solve` then calls it as far out as it needs. Throws
  /// InvalidModelError, naming the state and the step, for rates that are not valid.
  Process(const Rates& rates, const std::vector<Index>& homogeneous_from, Modes modes = {},
          Time time = Time::kContinuous, Homogeneity homogeneity = Homogeneity::kProbed,
          Index compares = 0);

  /// The tabulated process as a matrix, for storage, and back. A column is one transition: the
  /// counters and the mode that it leaves, its step, the next mode, 1 if the step of n2 is a value
  /// to restart from, and the rate.
  Matrix listed() const;
  static Process from_list(const Matrix& list, const std::vector<Index>& homogeneous_from,
                           Modes modes = {}, Time time = Time::kContinuous);

  /// The process as it is solved: with its rates frozen at first thresholds if they never settle,
  /// and in min(n1, n2) and |n1 - n2| if they compare. The second function undoes the latter.
  Process tabulated() const;
  Process comparing(const std::vector<Index>& homogeneous_from, Modes modes, Index compares) const;

  /// Those with a positive rate that change the state.
  Transitions transitions(const std::vector<Index>& counters, Index mode = 0) const;
  std::vector<Index> thresholds() const;
  Index modes() const;
  Index compares() const;
  Time time() const { return time_; }

  /// For the library's own use.
  explicit Process(MoveTable table, Time time = Time::kContinuous);
  const MoveTable& table() const { return *table_; }
  const Description* description() const { return description_.get(); }

 private:
  std::shared_ptr<const MoveTable> table_;
  std::shared_ptr<const Description> description_;  // null if the table says it all
  Time time_;
};

/// Whether there is exactly one closed class of states, and that is positive recurrent. With up
/// to two counters it throws LimitError in the rare cases that drifts do not decide.
ProcessStability stability(const Process& process);

/// The geometric decay rate of each counter's marginal. With three counters or more, with kNever or
/// with `compares`, that takes a solve.
std::vector<double> decay_rates(const Process& process);

/// Methods: "projection", and for two counters without modes, of which one moves by at most 1, also
/// "qt". Throws UnstableError if there is no stationary distribution.
///
/// With three counters or more and no `tol`, it spends a fixed amount of work, and the error
/// estimate says what that reached. With a `tol` it goes on within `max_memory`.
JointDistribution solve(const Process& process, const Options& options = {});

/// The same with the tabulated process that was solved in the end, to store beside it.
struct ProcessSolution {
  JointDistribution pi;
  Process source;
};
ProcessSolution solve_with_source(const Process& process, const Options& options = {});

/// Lets a distribution that was put together from stored parts solve its process again, when it is
/// asked about its far tail. `tol` and the error estimate must be those of the solve that it came
/// from.
void link_tails(JointDistribution& pi, const Process& process, std::optional<double> tol = {});
void link_tails(Distribution& pi, const Process& process, std::optional<double> tol = {});

}  // namespace qtqbd
