// Products with Toeplitz and Hankel matrices that are never formed.
#pragma once

#include <optional>

#include "kernels/dense.hpp"
#include "kernels/fft.hpp"
#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// The coefficients of `a`, for as long as it lives.
template <class T = double>
inline BasicStrip<T> strip(const BasicLaurent<T>& a) {
  return {a.coefficients().data(), a.size(), a.low()};
}
/// The other way: factor * a, as a copy.
template <class T = double>
BasicLaurent<T> laurent(const BasicStrip<T>& a, double factor = 1);

/// The leading rows x cols block of T(a), ready to multiply many columns.
template <class T = double>
class Toeplitz {
 public:
  Toeplitz(const BasicStrip<T>& a, Index rows, Index cols);
  /// y = the product with x, or with x upside down.
  void multiply(const ViewOf<T>& x, RefOf<T> y, bool upside_down = false);

 private:
  void multiply_directly(const T* x, T* y) const;

  Index rows_, cols_;
  std::optional<Fft<T>> fft_;  // none when the direct sum is quicker
  ComplexVector spectrum_;
  BasicLaurent<T> column_;  // a(1 / z), for the direct sum
};

/// T(a) x, with every row that can be nonzero.
template <class T = double>
MatrixOf<T> toeplitz_times(const BasicStrip<T>& a, const MatrixOf<T>& x);

/// The leading columns of H(a⁺), where H(a⁺)[i, j] = a[i + j + 1], are this block in reverse order.
template <class T = double>
Toeplitz<T> reversed_hankel(const BasicStrip<T>& a, Index cols);

/// H(a⁺) x.
template <class T = double>
MatrixOf<T> hankel_times(const BasicStrip<T>& a, const MatrixOf<T>& x);

}  // namespace qtqbd
