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

struct Step {
  Index d1 = 0;
  Index d2 = 0;
  double rate = 0;
};
using Steps = std::vector<Step>;

/// A process with two counters and no modes, with some more methods of its own.
class Walk {
 public:
  static constexpr Index kMaxThreshold = Process::kMaxThreshold;
  static constexpr Index kMaxJump = Process::kMaxJump;

  /// A face includes the states with a coordinate of 1, so its steps fall by at most 1.
  Walk(const Steps& interior, const Steps& horizontal, const Steps& vertical, const Steps& origin,
       Time time = Time::kContinuous);

  /// For rates that depend on min(n1, c1) and min(n2, c2) only, as for a Process.
  static Walk from_function(const std::function<Steps(Index, Index)>& rates, Index c1, Index c2,
                            Time time = Time::kContinuous,
                            Homogeneity homogeneity = Homogeneity::kProbed);

  /// The steps out of a state that have a positive rate.
  const Steps& steps(Index n1, Index n2) const;
  std::array<Index, 2> thresholds() const { return thresholds_; }
  Time time() const { return time_; }

  /// The same walk with its coordinates exchanged.
  Walk swapped() const;

  /// For the library's own use.
  Walk(const MoveTable& table, Time time);

 private:
  std::array<Index, 2> thresholds_{1, 1};
  std::vector<Steps> cells_;
  Time time_ = Time::kContinuous;
};

/// The walk as generator blocks, with n1 as the level.
Qbd<QT> to_qbd(const Walk& walk);

/// The same chains as processes.
Process to_process(const Walk& walk);
Process to_process(const Qbd<QT>& chain, const Options& options = {});

Stability stability(const Walk& walk);
Stability stability(const Qbd<QT>& chain, const Options& options = {});

/// The geometric decay rates of the two marginals.
std::array<double, 2> decay_rates(const Walk& walk);

/// Methods: "projection", "qt" and "compensation"; "auto" is the first, and the second if that
/// cannot reach `tol`. Throws UnstableError if there is no stationary distribution.
Distribution solve(const Walk& walk, const Options& options = {});
Distribution solve(const Qbd<QT>& chain, const Options& options = {});

/// Throws InvalidModelError if the blocks are not those of a Markov chain.
void validate(const Qbd<QT>& chain, const Options& options = {});

/// The norm of the residual of the balance equations, arranged as a matrix with one row for each
/// n1. The candidate is zero outside its rows and columns.
double balance_residual(const Walk& walk, const Matrix& candidate, Norm norm = Norm::kInf);
double balance_residual(const Qbd<QT>& chain, const Matrix& candidate, Norm norm = Norm::kInf,
                        const Options& options = {});

/// The box of probabilities outside which less than `tail` lies in each direction.
Matrix significant_box(const Distribution& pi, double tail = 1e-19);

}  // namespace qtqbd
