// Inverses of symbols and of quasi-Toeplitz matrices.
#pragma once

#include "qt/sum.hpp"

namespace qtqbd {

/// Past this condition number fewer than three digits of an inverse are right.
constexpr double kSingularCondition = 1e13;

/// 1 / a, and the reciprocals of its Wiener-Hopf factors.
template <class T = double>
struct Reciprocals {
  BasicLaurent<T> whole, upper, lower;
};
template <class T = double>
Reciprocals<T> reciprocals(const BasicLaurent<T>& a, const Truncation& cut);

/// `cut`, loosened to the error that the condition of `a` leaves in its reciprocal. That error has
/// a Hankel matrix of full rank, which no compression should try to resolve.
template <class T = double>
Truncation above_noise(Truncation cut, const BasicLaurent<T>& a, const BasicLaurent<T>& reciprocal);

/// T(a)⁻¹, with its Hankel part compressed to `cut`.
template <class T = double>
BasicQT<T> toeplitz_inverse(Reciprocals<T> parts, const Truncation& cut);

/// The terms of A⁻¹, from the inverse of its Toeplitz part.
template <class T = double>
Sum<T> with_correction(BasicQT<T> base, const BasicQT<T>& a);

/// The terms of A⁻¹, neither compressed nor checked: for solvers that check their own answer.
template <class T = double>
Sum<T> inverse_terms(const BasicQT<T>& a, const Truncation& cut);

template <class T>
BasicQT<T> rough_inverse(const BasicQT<T>& a, const Truncation& cut) {
  return inverse_terms(a, cut).compressed(cut);
}

}  // namespace qtqbd
