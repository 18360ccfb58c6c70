// The Wiener-Hopf factors of a random walk on the integers that drifts down.
#pragma once

#include <optional>

#include "qtqbd/core/options.hpp"

namespace qtqbd {

/// With a(z) the symbol of the generator, -a(z) = rate (1 - H(z)) (1 - G(1 / z)).
struct LadderHeights {
  Vector falls;  ///< entry k - 1 is the chance that the first level below the start lies k below; G
  Vector rises;  ///< the coefficients of H, from z on. They add up to less than 1
  double rate;   ///< 1 over the time spent at a level before going below it
};

/// down[k - 1] and up[k - 1] are the rates of the jumps by k. Every entry of the result has all its
/// digits, however small it is. Throws ConvergenceError if the steps are used up.
LadderHeights ladder_heights(const Vector& down, const Vector& up, const Options& options,
                             Report& report);

/// x[j] += the sum of weights[k - 1] x[j + k], from the last entry back to the first.
void substitute_backward(const Vector& weights, Vector& x);

/// The sum of x[i] y[i + shift], over all i that both have.
double overlap(const Vector& x, const Vector& y, Index shift);

}  // namespace qtqbd
