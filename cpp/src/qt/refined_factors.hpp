// Wiener-Hopf factors and their reciprocals, free of the error that a nearly singular symbol
// leaves in a transform.
#pragma once

#include "qt/inverse.hpp"

namespace qtqbd {

/// Up to this condition number the plain methods lose less than three digits.
constexpr double kWellConditioned = 256;

/// The condition number of `a`, in the Wiener norm.
template <class T = double>
inline double condition(const BasicLaurent<T>& a, const Reciprocals<T>& parts) {
  return a.wiener_norm() * parts.whole.wiener_norm();
}

/// Newton's method on a = upper * lower, from the factors that `parts` imply.
template <class T = double>
BasicWienerHopf<T> refined_factors(const BasicLaurent<T>& a, const Reciprocals<T>& parts);

/// Replaces `parts` by the reciprocals of the refined factors, and their product. Returns the
/// relative error that is left in them, or infinity, with `parts` unchanged, if the refinement
/// fails.
template <class T = double>
double refine_reciprocals(const BasicLaurent<T>& a, Reciprocals<T>& parts, const Truncation& cut);

}  // namespace qtqbd
