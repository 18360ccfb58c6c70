// Chains whose level can jump by more than one. Blocks are rates or probabilities. If `levels` is
// set, only the levels below it exist, and a jump past the last one ends there.
#pragma once

#include "qtqbd/chains/distribution.hpp"
#include "qtqbd/equations/power_series.hpp"

namespace qtqbd {

/// M/G/1 type: the level falls by at most one.
struct Mg1 {
  std::vector<Matrix> blocks;    ///< A₋₁, A₀, A₁, ...
  std::vector<Matrix> boundary;  ///< from level 0 to 0, 1, ...; empty means A₋₁ + A₀, A₁, ...
  std::optional<Matrix> boundary_down;  ///< from level 1 to 0; the default is A₋₁
  std::optional<Index> levels;
};

/// G/M/1 type: the level rises by at most one.
struct Gm1 {
  std::vector<Matrix> blocks;  ///< A₁, A₀, A₋₁, ...
  /// To level 0 from 0, 1, .... Missing entries gather the jumps that would go to 0 or below.
  std::vector<Matrix> boundary;
  std::optional<Matrix> boundary_up;  ///< from level 0 to 1; the default is A₁
  std::optional<Index> levels;
};

/// Bounded jumps in both directions.
struct NonSkipFree {
  std::vector<Matrix> blocks;  ///< for the jumps -max_down, -max_down + 1, ...
  Index max_down = 1;
  /// boundary[i][j] leads from level i to level j. From other levels a jump below 0 ends at 0.
  std::vector<std::vector<Matrix>> boundary;
  std::optional<Index> levels;
};

/// The least solution of R = A₁ + R A₀ + R² A₋₁ + ..., or of its continuous-time form.
struct RateMatrix {
  Matrix R;
  Drift drift;
  double residual = 0;
  Report report;
};

/// Each throws InvalidModelError if the blocks are not those of a Markov chain.
void validate(const Mg1& chain, const Options& options = {});
void validate(const Gm1& chain, const Options& options = {});
void validate(const NonSkipFree& chain, const Options& options = {});

/// The mean number of arrivals per unit of time, when d[k] holds the rates for batches of k.
double arrival_rate(const std::vector<Matrix>& d);

/// R, from G of the time-reversed chain, with the methods of solve_power_series.
RateMatrix rate_matrix(const Gm1& chain, const Options& options = {});

/// Each throws UnstableError, as `solve` does, unless there is exactly one stationary distribution.
void require_stationary(const Mg1& chain, const Options& options = {});
void require_stationary(const Gm1& chain, const Options& options = {});
void require_stationary(const NonSkipFree& chain, const Options& options = {});

/// The stationary distribution of (level, phase). Beside the methods of solve_power_series there is
/// "wiener-hopf", for one phase and no `levels`. "auto" takes it from jumps of 48 on.
Distribution solve(const Mg1& chain, const Options& options = {});
Distribution solve(const Gm1& chain, const Options& options = {});
Distribution solve(const NonSkipFree& chain, const Options& options = {});

}  // namespace qtqbd
