// Semi-infinite quasi-Toeplitz matrices, A = T(a) + U Vᵀ + 1 vᵀ with T(a)[i, j] = a[j - i].
//
//   qtqbd::QT a(qtqbd::Laurent({{-1, 1.0}, {0, -4.0}, {1, 2.0}}));
//   double corner = (a * a.inverse())(0, 0);  // 1
//
// U, V and v have finitely many rows and are zero beyond them. The limit part 1 vᵀ, the same row v
// added to every row, is usually absent. QT has real entries and ComplexQT complex ones. Vᵀ is
// the plain transpose in both.
//
// Rows and columns count from 0. Entries must be finite. A result whose norm overflows throws
// LimitError.
#pragma once

#include "qtqbd/qt/laurent.hpp"

namespace qtqbd {

/// How the result of an operation is cut to finite size. Every parameter `cut` is one of these.
struct Truncation {
  /// What is smaller than `tol` times the norm of the operands is dropped. The default, two units
  /// in the last place, is just above the noise of an FFT; smaller values act as the default. It
  /// must lie in [0, 1).
  double tol = 0x1p-51;
  Limits limits;  ///< a result that needs more throws LimitError
};

/// Columns that are constant from some row on: entry (i, j) is decaying(i, j) + constant[j], with
/// zeros below the last row of `decaying`.
template <class T>
struct BasicColumns {
  MatrixOf<T> decaying;  ///< any number of rows, and a column for each column
  VectorOf<T> constant;  ///< the value that each column ends in
};
using Columns = BasicColumns<double>;

/// For the library's own use.
template <class T = double>
class Sum;

/// For T = double or Complex.
template <class T>
class BasicQT {
 public:
  /// The zero matrix.
  BasicQT() = default;
  /// The Toeplitz matrix of `symbol`. Throws LimitError for a power past ±2^23.
  explicit BasicQT(BasicLaurent<T> symbol);
  /// T(`symbol`) plus `correction`, a block of any shape in the top left corner, plus the row
  /// `limit` in every row. An empty `limit` means no limit part. `cut` compresses the correction.
  BasicQT(BasicLaurent<T> symbol, const MatrixOf<T>& correction, VectorOf<T> limit = {},
          const Truncation& cut = {});
  /// T(`symbol`) + `u` `v`ᵀ, with `limit` as above. The factors have equally many columns, and any
  /// numbers of rows. They are kept as given unless fewer columns will do within `cut`.
  static BasicQT from_factors(BasicLaurent<T> symbol, MatrixOf<T> u, MatrixOf<T> v,
                              VectorOf<T> limit = {}, const Truncation& cut = {});
  /// The same without compression: `symbol`, `u`, `v` and `limit` come back bit for bit, but for
  /// zeros at the end of `limit`.
  static BasicQT from_parts(BasicLaurent<T> symbol, MatrixOf<T> u, MatrixOf<T> v,
                            VectorOf<T> limit = {});
  /// The matrix with the symbol 1.
  static BasicQT identity();

  /// The symbol a of the Toeplitz part.
  const BasicLaurent<T>& symbol() const { return symbol_; }
  /// The factors U and V of the correction, with rank() columns each. Empty if there is none.
  const MatrixOf<T>& u() const { return u_; }
  const MatrixOf<T>& v() const { return v_; }
  /// The row v of the limit part, up to its last entry that is not 0. Empty if there is none.
  const VectorOf<T>& limit() const { return limit_; }
  /// The number of columns of U and V. The limit part does not count.
  Index rank() const { return u_.cols(); }
  /// Whether limit() has an entry.
  bool has_limit() const { return limit_.size() > 0; }
  /// A cheap measure of size, which sets the scale of rounding errors. Not one of the norms below.
  double magnitude() const { return magnitude_; }

  /// The entry in row `i` and column `j`, neither of them negative.
  T operator()(Index i, Index j) const;
  /// The entries at the indices `rows` and `cols`, which may come in any order and repeat. None may
  /// be negative.
  MatrixOf<T> section(const std::vector<Index>& rows, const std::vector<Index>& cols) const;
  /// The leading block of `rows` rows and `cols` columns.
  MatrixOf<T> section(Index rows, Index cols) const;

  /// A `x`, for columns of any length that are zero below their last row. The constants of the
  /// result are 0 unless there is a limit part.
  BasicColumns<T> apply(const MatrixOf<T>& x) const;
  /// Aᵀ `x`: the products of the row vectors xᵀ with A, as columns. Those of `x` and of the result
  /// are zero below their last row.
  MatrixOf<T> apply_transposed(const MatrixOf<T>& x) const;
  /// A 1, as one column.
  BasicColumns<T> row_sums() const;

  /// Throws NotQuasiToeplitzError if there is a limit part.
  BasicQT transpose() const;
  /// The complex conjugate of each entry.
  BasicQT conjugate() const;
  /// The conjugate transpose. It throws as transpose() does.
  BasicQT adjoint() const { return transpose().conjugate(); }
  /// A⁻¹, truncated by `cut`. Throws SingularError, naming the symbol or the correction as the
  /// cause. The symbol must have no zero on the unit circle, and the winding number 0.
  BasicQT inverse(const Truncation& cut = {}) const;
  /// A⁻¹ `b`, to the tolerance of `cut`, for columns that are zero below their last row. It throws
  /// as inverse() does.
  BasicColumns<T> solve(const MatrixOf<T>& b, const Truncation& cut = {}) const;
  /// A^`exponent`, with each product truncated by `cut`. It is the identity for 0, and a negative
  /// power throws as inverse() does. It warns if the products magnify the errors.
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

/// `a` with the scalar type To, double or Complex. In a real type it loses its imaginary part.
template <class To, class From>
BasicQT<To> with_scalar(const BasicQT<From>& a);

/// `a` + `b`, truncated by `cut`.
template <class T = double>
BasicQT<T> add(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);
/// The product of `a` and `b`, truncated by `cut`. One that is much smaller than its factors is
/// checked, and warns if it has lost digits.
template <class T = double>
BasicQT<T> multiply(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);

/// `a` times the finite number `factor`. Nothing is truncated.
template <class T = double>
BasicQT<T> operator*(Given<T> factor, const BasicQT<T>& a);
/// The product, sum, negative and difference of `a` and `b`, with the default Truncation.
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
