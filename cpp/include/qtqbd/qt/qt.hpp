// Semi-infinite quasi-Toeplitz matrices, A = T(a) + U Vᵀ + 1 vᵀ with T(a)[i, j] = a[j - i].
//
//   qtqbd::QT a(qtqbd::Laurent({{-1, 1.0}, {0, -4.0}, {1, 2.0}}));
//   double corner = (a * a.inverse())(0, 0);  // 1
//
// U, V and v have finitely many rows and are zero beyond them. The limit part 1 vᵀ, the same row v
// added to every row, is usually absent. QT has real entries and ComplexQT complex ones. Vᵀ is
// the plain transpose in both.
#pragma once

#include "qtqbd/qt/laurent.hpp"

namespace qtqbd {

/// How the result of an operation is cut to finite size.
struct Truncation {
  /// What is smaller than `tol` times the norm of the operands is dropped. The default, two units
  /// in the last place, is just above the noise of an FFT; smaller values act as the default.
  double tol = 0x1p-51;
  Limits limits;
};

/// Columns that are constant from some row on: entry (i, j) is decaying(i, j) + constant[j], with
/// zeros below the last row of `decaying`.
template <class T>
struct BasicColumns {
  MatrixOf<T> decaying;
  VectorOf<T> constant;
};
using Columns = BasicColumns<double>;

template <class T = double>
class Sum;

/// For T = double or Complex.
template <class T>
class BasicQT {
 public:
  /// The zero matrix.
  BasicQT() = default;
  explicit BasicQT(BasicLaurent<T> symbol);
  /// T(symbol) + correction.
  BasicQT(BasicLaurent<T> symbol, const MatrixOf<T>& correction, VectorOf<T> limit = {},
          const Truncation& cut = {});
  /// T(symbol) + u vᵀ. The factors are kept as given unless fewer columns will do.
  static BasicQT from_factors(BasicLaurent<T> symbol, MatrixOf<T> u, MatrixOf<T> v,
                              VectorOf<T> limit = {}, const Truncation& cut = {});
  /// The same without compression: the parts come back bit for bit.
  static BasicQT from_parts(BasicLaurent<T> symbol, MatrixOf<T> u, MatrixOf<T> v,
                            VectorOf<T> limit = {});
  static BasicQT identity();

  const BasicLaurent<T>& symbol() const { return symbol_; }
  const MatrixOf<T>& u() const { return u_; }
  const MatrixOf<T>& v() const { return v_; }
  const VectorOf<T>& limit() const { return limit_; }
  Index rank() const { return u_.cols(); }
  bool has_limit() const { return limit_.size() > 0; }
  /// A cheap measure of size, which sets the scale of rounding errors. Not one of the norms below.
  double magnitude() const { return magnitude_; }

  T operator()(Index i, Index j) const;
  /// The entries in the given rows and columns.
  MatrixOf<T> section(const std::vector<Index>& rows, const std::vector<Index>& cols) const;
  /// The leading rows x cols block.
  MatrixOf<T> section(Index rows, Index cols) const;

  /// A x, for columns x that are zero below their last row.
  BasicColumns<T> apply(const MatrixOf<T>& x) const;
  /// Aᵀ x: the products of the row vectors xᵀ with A, as columns.
  MatrixOf<T> apply_transposed(const MatrixOf<T>& x) const;
  /// A 1.
  BasicColumns<T> row_sums() const;

  BasicQT transpose() const;
  BasicQT conjugate() const;
  /// The conjugate transpose.
  BasicQT adjoint() const { return transpose().conjugate(); }
  /// Throws SingularError, naming the symbol or the correction as the cause.
  BasicQT inverse(const Truncation& cut = {}) const;
  /// A⁻¹ b.
  BasicColumns<T> solve(const MatrixOf<T>& b, const Truncation& cut = {}) const;
  BasicQT power(Index exponent, const Truncation& cut = {}) const;
  /// The same matrix to within `cut`.
  BasicQT compressed(const Truncation& cut) const;

  /// The largest absolute row sum.
  double norm_inf() const;
  /// The largest absolute column sum. Infinite if there is a limit part, like the next.
  double norm_one() const;
  /// The sum of (1 + |d|) |a[d]| and of the absolute entries of the correction.
  double norm_qt() const;

 private:
  friend class Sum<T>;  // takes over the parts of a temporary

  BasicLaurent<T> symbol_;
  MatrixOf<T> u_, v_;
  VectorOf<T> limit_;
  double magnitude_ = 0;
};
using QT = BasicQT<double>;
using ComplexQT = BasicQT<Complex>;

/// The same matrix with the scalar type To. A complex one loses its imaginary part in a real type.
template <class To, class From>
BasicQT<To> with_scalar(const BasicQT<From>& a);

template <class T = double>
BasicQT<T> add(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);
template <class T = double>
BasicQT<T> multiply(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);

template <class T = double>
BasicQT<T> operator*(Given<T> factor, const BasicQT<T>& a);
template <class T>
BasicQT<T> operator*(const BasicQT<T>& a, const BasicQT<T>& b) {
  return multiply(a, b, {});
}
template <class T>
BasicQT<T> operator+(const BasicQT<T>& a, const BasicQT<T>& b) {
  return add(a, b, {});
}
template <class T>
BasicQT<T> operator-(const BasicQT<T>& a) {
  return -1.0 * a;
}
template <class T>
BasicQT<T> operator-(const BasicQT<T>& a, const BasicQT<T>& b) {
  return a + -b;
}

}  // namespace qtqbd
