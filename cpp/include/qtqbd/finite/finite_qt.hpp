// Finite quasi-Toeplitz matrices: a Toeplitz matrix plus a correction in its top left and one in
// its bottom right corner. Their cost depends on the band and the corners, and not on the order.
//
//   qtqbd::FiniteQT a(qtqbd::Laurent({{-1, 1.0}, {0, -4.0}, {1, 2.0}}), 1'000'000, 1'000'000);
//   double corner = (a * a.inverse())(999'999, 999'999);  // 1
//
// Once the corners meet, a matrix of an order up to 1024 is kept dense. A larger one has a single
// correction of low rank, and is dense only if that rank is high, up to an order of 8192.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// For T = double or Complex.
template <class T>
class BasicFiniteQT {
 public:
  /// The factors of the corner u vᵀ.
  struct Corner {
    MatrixOf<T> u, v;
  };

  /// A matrix with no rows.
  BasicFiniteQT() = default;
  /// Entry (i, j) is symbol[j - i], plus `top` and `bottom`, each as it stands in the matrix.
  /// `rows` and `cols` lie between 1 and 2^60, and the corners must fit. They may overlap.
  BasicFiniteQT(BasicLaurent<T> symbol, Index rows, Index cols, const MatrixOf<T>& top = {},
                const MatrixOf<T>& bottom = {}, const Truncation& cut = {});
  /// The same with the corners as factors.
  static BasicFiniteQT from_factors(BasicLaurent<T> symbol, Index rows, Index cols, Corner top,
                                    const Corner& bottom, const Truncation& cut = {});
  /// From what head() and tail() return, bit for bit.
  static BasicFiniteQT from_parts(Index rows, Index cols, BasicQT<T> head, BasicQT<T> tail);
  static BasicFiniteQT from_dense(MatrixOf<T> entries);
  static BasicFiniteQT identity(Index order);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// A dense matrix has its entries(), and a zero head and tail.
  bool is_dense() const { return entries_.size() > 0; }
  const MatrixOf<T>& entries() const { return entries_; }
  /// The symbol and the top corner.
  const BasicQT<T>& head() const { return head_; }
  /// The bottom corner, with rows and columns counted from the end. Its symbol is zero.
  const BasicQT<T>& tail() const { return tail_; }
  const BasicLaurent<T>& symbol() const { return head_.symbol(); }
  /// A cheap measure of size, which sets the scale of rounding errors.
  double magnitude() const { return magnitude_; }

  T operator()(Index i, Index j) const;
  /// The entries in the given rows and columns.
  MatrixOf<T> section(const std::vector<Index>& rows, const std::vector<Index>& cols) const;
  /// All entries. Throws LimitError past 2^28 of them.
  MatrixOf<T> to_dense() const;

  /// A x and Aᵀ x, for an x with as many rows as that takes.
  MatrixOf<T> apply(const MatrixOf<T>& x) const;
  MatrixOf<T> apply_transposed(const MatrixOf<T>& x) const;

  BasicFiniteQT transpose() const;
  BasicFiniteQT conjugate() const;
  BasicFiniteQT adjoint() const { return transpose().conjugate(); }
  /// These throw SingularError if the condition number exceeds 1e13. A symbol with a zero on the
  /// unit circle or a winding number makes the inverse dense.
  BasicFiniteQT inverse(const Truncation& cut = {}) const;
  /// A⁻¹ b, with no inverse made: by elimination in a narrow band, by iteration with Wiener-Hopf
  /// factors or a circulant as the preconditioner, or by pivoted elimination, whichever works
  /// first.
  MatrixOf<T> solve(const MatrixOf<T>& b, const Truncation& cut = {}) const;
  BasicFiniteQT power(Index exponent, const Truncation& cut = {}) const;
  /// The same matrix to within `cut`.
  BasicFiniteQT compressed(const Truncation& cut) const;

  /// The largest absolute row sum and column sum.
  double norm_inf() const;
  double norm_one() const { return transpose().norm_inf(); }
  /// The root of the sum of the squared entries.
  double norm_frobenius() const;
  /// The sum of (1 + |d|) |a[d]| and of the absolute entries of the corners.
  double norm_qt() const;

 private:
  Index rows_ = 0, cols_ = 0;
  BasicQT<T> head_, tail_;
  MatrixOf<T> entries_;
  double magnitude_ = 0;
};
using FiniteQT = BasicFiniteQT<double>;
using ComplexFiniteQT = BasicFiniteQT<Complex>;

/// The same matrix with the scalar type To. A complex one loses its imaginary part in a real type.
template <class To, class From>
BasicFiniteQT<To> with_scalar(const BasicFiniteQT<From>& a);

/// These throw InvalidModelError if the shapes do not fit.
template <class T>
BasicFiniteQT<T> add(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b, const Truncation& cut);
template <class T>
BasicFiniteQT<T> multiply(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b,
                          const Truncation& cut);
/// A⁻¹ B.
template <class T>
BasicFiniteQT<T> solve(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b,
                       const Truncation& cut = {});

template <class T>
BasicFiniteQT<T> operator*(Given<T> factor, const BasicFiniteQT<T>& a);
template <class T>
BasicFiniteQT<T> operator*(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b) {
  return multiply(a, b, {});
}
template <class T>
BasicFiniteQT<T> operator+(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b) {
  return add(a, b, {});
}
template <class T>
BasicFiniteQT<T> operator-(const BasicFiniteQT<T>& a) {
  return -1.0 * a;
}
template <class T>
BasicFiniteQT<T> operator-(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b) {
  return a + -b;
}

}  // namespace qtqbd
