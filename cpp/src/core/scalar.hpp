// What lets one template serve real and complex numbers.
//
// Such a template is defined in a .cpp file and instantiated there. Its scalar T defaults to
// double, and a dense argument never decides it. So real code calls `inverse(a)`, and code for both
// scalars calls `inverse<T>(a)`.
#pragma once

#include <cmath>
#include <type_traits>

#include "qtqbd/core/matrix.hpp"

// NOLINTBEGIN(bugprone-macro-parentheses)
#define QTQBD_FOR_SCALARS(function)                     \
  template decltype(function<double>) function<double>; \
  template decltype(function<Complex>) function<Complex>
// NOLINTEND(bugprone-macro-parentheses)

namespace qtqbd {

template <class T>
constexpr bool kIsComplex = std::is_same_v<T, Complex>;

/// How many doubles a scalar is made of.
template <class T>
constexpr Index kParts = kIsComplex<T> ? 2 : 1;

/// An array of scalars as the doubles that it is made of.
template <class T>
auto* as_doubles(T* x) {
  return reinterpret_cast<std::conditional_t<std::is_const_v<T>, const double, double>*>(x);
}

inline double conjugate(double x) { return x; }
inline Complex conjugate(Complex z) { return std::conj(z); }

inline bool is_finite(double x) { return std::isfinite(x); }
inline bool is_finite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

/// z as a T: its real part, if T is real.
template <class T>
T narrowed(Complex z) {
  if constexpr (kIsComplex<T>) {
    return z;
  } else {
    return z.real();
  }
}

/// The same for a matrix.
template <class To, class From>
MatrixOf<To> recast(const MatrixOf<From>& a) {
  return a.unaryExpr([](From x) { return narrowed<To>(x); });
}

/// x / |x|, and 1 for x = 0.
template <class T>
T phase_of(T x) {
  return x == T(0) ? T(1) : x / std::abs(x);
}

}  // namespace qtqbd
