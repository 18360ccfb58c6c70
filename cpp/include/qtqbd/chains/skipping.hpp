// Chains whose level can jump by more than one. Blocks are rates or probabilities. If `levels` is
// set, only the levels below it exist, and a jump past the last one ends there.
//
// The repeating blocks are square and of one order. Signs and row sums are as for a Qbd. Level 0
// may have another number of phases, if the blocks into and out of it are given and fit. Each
// function checks this, and throws InvalidModelError.
#pragma once

#include "qtqbd/chains/distribution.hpp"
#include "qtqbd/equations/power_series.hpp"

namespace qtqbd {

/// M/G/1 type: the level falls by at most one.
struct Mg1 {
  std::vector<Matrix> blocks;    ///< A₋₁, A₀, A₁, ..., where A_k moves the level by k; at least two
  std::vector<Matrix> boundary;  ///< from level 0 to 0, 1, ...; empty means A₋₁ + A₀, A₁, ...
  std::optional<Matrix> boundary_down;  ///< from level 1 to 0; the default is A₋₁
  std::optional<Index> levels;          ///< at least 2; unset means no last level
};

/// G/M/1 type: the level rises by at most one.
struct Gm1 {
  std::vector<Matrix> blocks;  ///< A₁, A₀, A₋₁, ..., where A_k moves the level by k; at least two
  /// To level 0 from 0, 1, .... Missing entries gather the jumps that would go to 0 or below.
  std::vector<Matrix> boundary;
  std::optional<Matrix> boundary_up;  ///< from level 0 to 1; the default is A₁
  std::optional<Index> levels;        ///< at least 2; unset means no last level
};

/// Bounded jumps in both directions.
struct NonSkipFree {
  std::vector<Matrix> blocks;  ///< for the jumps -max_down, -max_down + 1, ..., at least up to 0
  Index max_down = 1;          ///< the longest fall, at least 1
  /// boundary[i][j] leads from level i to level j, and row i goes at least up to j = i. From other
  /// levels a jump below 0 ends at 0.
  std::vector<std::vector<Matrix>> boundary;
  std::optional<Index> levels;  ///< at least 2; unset means no last level
};

/// The least solution of R = A₁ + R A₀ + R² A₋₁ + ..., or of its continuous-time form.
struct RateMatrix {
  Matrix R;             ///< of the order of the blocks
  Drift drift;          ///< of the level
  double residual = 0;  ///< largest absolute row sum in R's equation
  Report report;        ///< the method, its steps and its warnings
};

/// Each throws InvalidModelError if the blocks of `chain` are not those of a Markov chain. Of
/// `options` only `repair` is read.
void validate(const Mg1& chain, const Options& options = {});
void validate(const Gm1& chain, const Options& options = {});
void validate(const NonSkipFree& chain, const Options& options = {});

/// The mean number of arrivals per unit of time, when `d`[k] holds the rates for batches of k. The
/// blocks are square and of one order, and sum to a generator. With several closed classes of
/// phases it is the largest. Throws ReducibleError if one of them has no arrivals.
double arrival_rate(const std::vector<Matrix>& d);

/// R of `chain`, which need not be stable, from G of the time-reversed chain. `options` and the
/// errors are those of solve_power_series.
RateMatrix rate_matrix(const Gm1& chain, const Options& options = {});

/// Each throws UnstableError, as `solve` does with these `options`, unless `chain` has exactly one
/// stationary distribution. Without `levels` that takes a solve.
void require_stationary(const Mg1& chain, const Options& options = {});
void require_stationary(const Gm1& chain, const Options& options = {});
void require_stationary(const NonSkipFree& chain, const Options& options = {});

/// The stationary distribution of (level, phase) in `chain`. Throws UnstableError if the level is
/// unbounded and does not drift down, and ReducibleError if there are several closed classes. Where
/// levels must be grouped, it throws LimitError if the phases times the longest jump are past 4096,
/// or 8192 with `levels`.
///
/// For Mg1 and Gm1 `options` are those of solve_power_series. NonSkipFree is grouped into a QBD,
/// and takes the methods of solve_quadratic for dense blocks. All have "wiener-hopf" too, for one
/// phase and no `levels`. "auto" takes it from jumps of 48 on. With `levels` the method is "cr",
/// and only tol, callback and repair count.
Distribution solve(const Mg1& chain, const Options& options = {});
Distribution solve(const Gm1& chain, const Options& options = {});
Distribution solve(const NonSkipFree& chain, const Options& options = {});

}  // namespace qtqbd
