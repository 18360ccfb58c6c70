// The matrix equation of a chain of M/G/1 type, A₋₁ + A₀ G + A₁ G² + ... = 0.
// For stochastic blocks read A₀ - I in place of A₀.
#pragma once

#include "qtqbd/equations/quadratic.hpp"

namespace qtqbd {

/// With the Wiener-Hopf factors: sum of A_i z^i = (U[0] + U[1] z + ...) (I - G / z).
/// If `discrete`, subtract I from A₀ and U[0].
struct PowerSeriesSolution {
  Matrix G;               ///< the least nonnegative solution, of the order of the blocks
  std::vector<Matrix> U;  ///< the coefficients of the first factor; U[k] = A_k + A_(k+1) G + ...
  bool discrete = false;  ///< the blocks were stochastic
  Drift drift;            ///< of the level
  double residual = 0;    ///< largest absolute row sum in G's equation
  Report report;          ///< the method, its steps and its warnings
};

/// `blocks` is A₋₁, A₀, A₁, ...: at least two, square and of one order. They are the rates or the
/// probabilities of a Markov chain, as for solve_quadratic, which need not be stable. Throws
/// ReducibleError if some phases keep the level within a bounded range.
///
/// Of `options` it uses shift, tol, max_iter, callback, repair and the methods "cr" (point-wise
/// cyclic reduction; the default), "qbd" (reduction to a quadratic equation), "natural",
/// "traditional" and "u-based". "qbd" throws LimitError if the order times the longest jump is past
/// 4096.
PowerSeriesSolution solve_power_series(const std::vector<Matrix>& blocks,
                                       const Options& options = {});

}  // namespace qtqbd
