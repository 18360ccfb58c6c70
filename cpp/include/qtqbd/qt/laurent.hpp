// Laurent polynomials a(z) = sum of a[d] z^d, the symbols of Toeplitz matrices.
#pragma once

#include <algorithm>
#include <map>

#include "qtqbd/core/options.hpp"

namespace qtqbd {

/// For T = double or Complex.
template <class T>
class BasicLaurent {
 public:
  /// The zero symbol.
  BasicLaurent() = default;
  /// Entry i of `coefficients` multiplies z^(`low` + i). Zeros at both ends are dropped.
  BasicLaurent(Index low, VectorOf<T> coefficients);
  /// `terms` maps each power to its coefficient. Throws LimitError for a power past ±2^23.
  explicit BasicLaurent(const std::map<Index, T>& terms);

  /// The least and greatest power. For the zero symbol they are 0 and -1.
  Index low() const { return low_; }
  Index high() const { return low_ + size() - 1; }
  /// The largest |d| of a term; 0 for the zero symbol.
  Index reach() const { return std::max(-low(), high()); }
  /// The number of powers from low() to high(), zeros between them included.
  Index size() const { return coefficients_.size(); }
  /// Entry i multiplies z^(low() + i).
  const VectorOf<T>& coefficients() const { return coefficients_; }
  /// The coefficient of the power `d`, which is 0 outside the band.
  T operator[](Index d) const { return d < low() || d > high() ? T(0) : coefficients_[d - low_]; }

  /// a(1).
  T sum() const { return coefficients_.sum(); }
  /// The sum of |a[d]|.
  double wiener_norm() const { return coefficients_.cwiseAbs().sum(); }
  /// a(1 / z).
  BasicLaurent reflected() const { return {-high(), coefficients_.reverse()}; }
  /// z^`by` a(z).
  BasicLaurent shifted(Index by) const { return {low_ + by, coefficients_}; }
  /// The terms with powers from `first` to `last`, both included.
  BasicLaurent window(Index first, Index last) const;

 private:
  Index low_ = 0;
  VectorOf<T> coefficients_;
};
using Laurent = BasicLaurent<double>;
using ComplexLaurent = BasicLaurent<Complex>;

/// The sum of `a` and `b`, `a` times the number `factor`, and the product of `a` and `b`. Nothing
/// is truncated.
template <class T = double>
BasicLaurent<T> operator+(const BasicLaurent<T>& a, const BasicLaurent<T>& b);
template <class T = double>
BasicLaurent<T> operator*(Given<T> factor, const BasicLaurent<T>& a);
template <class T = double>
BasicLaurent<T> operator*(const BasicLaurent<T>& a, const BasicLaurent<T>& b);

/// a = upper * lower, so that T(a) = T(upper) T(lower). `upper` has no negative powers and no zero
/// in the unit disc; `lower` has no positive powers, no zero outside it, and lower[0] = 1.
template <class T>
struct BasicWienerHopf {
  BasicLaurent<T> upper;
  BasicLaurent<T> lower;
};
using WienerHopf = BasicWienerHopf<double>;

/// The factors of `a`, to rounding. Throws SingularError if `a` has a zero on the unit circle or a
/// nonzero winding number, and LimitError if the series of 1 / a is longer than `limits` allow.
/// qt/solve.hpp has a form with a tolerance.
template <class T = double>
BasicWienerHopf<T> wiener_hopf(const BasicLaurent<T>& a, const Limits& limits = {});

}  // namespace qtqbd
