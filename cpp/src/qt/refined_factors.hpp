// Wiener-Hopf factors and their reciprocals, free of the error that a nearly singular symbol
// leaves in a transform.
#pragma once

#include "qt/inverse.hpp"

namespace qtqbd {

/// Up to this condition number the plain methods lose less than three digits.
constexpr double kWellConditioned = 256;

/// The condition number of `a`, in the Wiener norm.
inline double condition(const Laurent& a, const Reciprocals& parts) {
  return a.wiener_norm() * parts.whole.wiener_norm();
}

/// Newton's method on a = upper * lower, from the factors that `parts` imply.
WienerHopf refined_factors(const Laurent& a, const Reciprocals& parts);

/// Replaces `parts` by the reciprocals of the refined factors, and their product. Returns the
/// relative error that is left in them, or infinity, with `parts` unchanged, if the refinement
/// fails.
double refine_reciprocals(const Laurent& a, Reciprocals& parts, const Truncation& cut);

}  // namespace qtqbd
