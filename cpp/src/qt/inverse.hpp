// Inverses of symbols and of quasi-Toeplitz matrices.
#pragma once

#include "qt/sum.hpp"

namespace qtqbd {

/// 1 / a, and the reciprocals of its Wiener-Hopf factors.
struct Reciprocals {
  Laurent whole, upper, lower;
};
Reciprocals reciprocals(const Laurent& a, const Truncation& cut);

/// `cut`, loosened to the error that the condition of `a` leaves in its reciprocal. That error has
/// a Hankel matrix of full rank, which no compression should try to resolve.
Truncation above_noise(Truncation cut, const Laurent& a, const Laurent& reciprocal);

/// T(a)⁻¹, with its Hankel part compressed to `cut`.
QT toeplitz_inverse(Reciprocals parts, const Truncation& cut);

/// The terms of A⁻¹, from the inverse of its Toeplitz part.
Sum with_correction(QT base, const QT& a);

/// The terms of A⁻¹, neither compressed nor checked: for solvers that check their own answer.
Sum inverse_terms(const QT& a, const Truncation& cut);

}  // namespace qtqbd
