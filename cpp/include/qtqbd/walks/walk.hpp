// Random walks in the quarter plane, such as two coupled queues.
//
//   qtqbd::Walk tandem({{1, 0, 1.0}, {-1, 1, 1.5}, {0, -1, 2.0}},  // n1 > 0, n2 > 0
//                      {{1, 0, 1.0}, {-1, 1, 1.5}},                // n1 > 0, n2 = 0
//                      {{1, 0, 1.0}, {0, -1, 2.0}},                // n1 = 0, n2 > 0
//                      {{1, 0, 1.0}});                             // the origin
//   qtqbd::Vector means = qtqbd::solve(tandem).mean();             // 2, 1
#pragma once

#include "qtqbd/chains/qbd.hpp"
#include "qtqbd/counters/process.hpp"

namespace qtqbd {

/// One way out of a state. Equal steps add up.
struct Step {
  Index d1 = 0;     ///< the change of n1
  Index d2 = 0;     ///< the change of n2
  double rate = 0;  ///< finite and not negative; in discrete time a probability
};
using Steps = std::vector<Step>;

/// A process with two counters and no modes, with some more methods of its own.
class Walk {
 public:
  static constexpr Index kMaxThreshold = Process::kMaxThreshold;  ///< the largest c1 and c2
  static constexpr Index kMaxJump = Process::kMaxJump;            ///< the largest |d1| and |d2|

  /// The steps out of the four faces: `interior` for n1, n2 > 0, `horizontal` for n1 > 0 = n2,
  /// `vertical` for n1 = 0 < n2, and `origin`. `time` says whether they have rates or
  /// probabilities. A face includes the states with a coordinate of 1, so its steps fall by at most
  /// 1. Throws InvalidModelError, naming the face and the step, for a bad rate or a step out of the
  /// quadrant, and LimitError past kMaxJump.
  Walk(const Steps& interior, const Steps& horizontal, const Steps& vertical, const Steps& origin,
       Time time = Time::kContinuous);

  /// `rates` returns the steps out of (n1, n2), and must depend on min(n1, `c1`) and min(n2, `c2`)
  /// only. It is not kept. The thresholds lie between 0 and kMaxThreshold, and 0 acts as 1. `time`,
  /// `homogeneity` and the errors are as for a Process.
  static Walk from_function(const std::function<Steps(Index, Index)>& rates, Index c1, Index c2,
                            Time time = Time::kContinuous,
                            Homogeneity homogeneity = Homogeneity::kProbed);

  /// The steps out of (`n1`, `n2`) that have a positive rate and change the state. Neither
  /// coordinate may be negative. The reference lasts as long as the walk.
  const Steps& steps(Index n1, Index n2) const;
  /// The values of n1 and n2 from which the steps no longer change, each at least 1.
  std::array<Index, 2> thresholds() const { return thresholds_; }
  /// Whether the steps have rates or probabilities.
  Time time() const { return time_; }

  /// The same walk with its coordinates exchanged.
  Walk swapped() const;

  /// For the library's own use: the walk of a `table` that was checked for this `time`.
  Walk(const MoveTable& table, Time time);

 private:
  std::array<Index, 2> thresholds_{1, 1};
  std::vector<Steps> cells_;
  Time time_ = Time::kContinuous;
};

/// `walk` as generator blocks, even in discrete time, with n1 as the level and n2 as the phase.
/// Throws InvalidModelError if n1 jumps by more than 1.
Qbd<QT> to_qbd(const Walk& walk);

/// `walk` or `chain` as a process with two counters and one mode. The level is n1 and the phase n2.
/// `chain` is checked as by `validate`, with the `repair` of `options`.
Process to_process(const Walk& walk);
Process to_process(const Qbd<QT>& chain, const Options& options = {});

/// Whether `walk` or `chain` has exactly one stationary distribution, and why. Throws LimitError in
/// the rare cases that drifts do not decide. Of `options` only `repair` is read.
Stability stability(const Walk& walk);
Stability stability(const Qbd<QT>& chain, const Options& options = {});

/// The geometric decay rates of the marginals of n1 and n2 in `walk`. Where no formula gives them,
/// that takes a solve. Throws UnstableError if there is no stationary distribution. A stable walk
/// with zero interior drift has the rates 1, and `solve` throws LimitError for it.
std::array<double, 2> decay_rates(const Walk& walk);

/// The stationary distribution of (n1, n2) in `walk`, or of (level, phase) in `chain`. Throws
/// UnstableError if there is none.
///
/// The methods in `options` are "projection", "qt", for which one coordinate must move by at most
/// 1, and for a walk "compensation". "auto" is the first, and the second if that cannot reach
/// `tol`. It begins with "qt" if the phase jumps by 16 or more and decays fast enough. The other
/// options that count are tol, max_iter, callback, max_memory for "projection", limits for "qt",
/// and repair for a chain.
///
/// An error estimate above `tol`, or by default above 1e-7, adds a warning to the report. One above
/// both `tol` and 1e-3 throws ConvergenceError. A load too near 1 throws LimitError.
Distribution solve(const Walk& walk, const Options& options = {});
Distribution solve(const Qbd<QT>& chain, const Options& options = {});

/// Throws InvalidModelError if the blocks of `chain` are not those of a Markov chain, or if it has
/// `levels`. Of `options` only `repair` is read.
void validate(const Qbd<QT>& chain, const Options& options = {});

/// The residual of the balance equations of `walk` or `chain`, arranged as a matrix with one row
/// for each n1, in the norm `norm`. `candidate`(n1, n2) is finite, and zero outside its rows and
/// columns. It is not normalized. Of `options` only `repair` is read.
double balance_residual(const Walk& walk, const Matrix& candidate, Norm norm = Norm::kInf);
double balance_residual(const Qbd<QT>& chain, const Matrix& candidate, Norm norm = Norm::kInf,
                        const Options& options = {});

/// The probabilities of `pi` from the origin on, with a row for each n1, in a box outside which
/// less than `tail` lies in each direction. `tail` lies in (0, 1].
Matrix significant_box(const Distribution& pi, double tail = 1e-19);

}  // namespace qtqbd
