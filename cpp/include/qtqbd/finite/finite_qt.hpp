// Finite quasi-Toeplitz matrices: a Toeplitz matrix plus a correction in its top left and one in
// its bottom right corner. Their cost depends on the band and the corners, and not on the order.
//
//   qtqbd::FiniteQT a(qtqbd::Laurent({{-1, 1.0}, {0, -4.0}, {1, 2.0}}), 1'000'000, 1'000'000);
//   double corner = (a * a.inverse())(999'999, 999'999);  // 1
//
// Once the corners meet, a matrix of an order up to 1024 is kept dense. A larger one has a single
// correction of low rank, and is dense only if that rank is high, up to an order of 8192.
//
// Entries must be finite. Each `cut` truncates as in qt/qt.hpp.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// For T = double or Complex.
template <class T>
class BasicFiniteQT {
 public:
  /// The factors of the corner u vᵀ, as it stands in the matrix. Empty factors mean no corner.
  struct Corner {
    MatrixOf<T> u, v;  ///< a row for each row, and for each column, of the corner; equally wide
  };

  /// A matrix with no rows.
  BasicFiniteQT() = default;
  /// Entry (i, j) is `symbol`[j - i], plus `top` and `bottom`, each as it stands in the matrix.
  /// Empty means no corner. `rows` and `cols` are at least 1, and past 2^60 throw LimitError. The
  /// corners must fit, and may overlap. `cut` compresses them.
  BasicFiniteQT(BasicLaurent<T> symbol, Index rows, Index cols, const MatrixOf<T>& top = {},
                const MatrixOf<T>& bottom = {}, const Truncation& cut = {});
  /// The same with the corners `top` and `bottom` as factors. `symbol`, `rows`, `cols` and `cut`
  /// are as above.
  static BasicFiniteQT from_factors(BasicLaurent<T> symbol, Index rows, Index cols, Corner top,
                                    const Corner& bottom, const Truncation& cut = {});
  /// A matrix of `rows` x `cols` from what head() and tail() return, bit for bit. The corners must
  /// fit. Neither `head` nor `tail` may have a limit part, and `tail` has no symbol.
  static BasicFiniteQT from_parts(Index rows, Index cols, BasicQT<T> head, BasicQT<T> tail);
  /// Keeps `entries`, which must not be empty, as a dense matrix.
  static BasicFiniteQT from_dense(MatrixOf<T> entries);
  /// With `order` rows and columns, at least 1.
  static BasicFiniteQT identity(Index order);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// A dense matrix has its entries(), and a zero head and tail. Any other has empty entries().
  bool is_dense() const { return entries_.size() > 0; }
  const MatrixOf<T>& entries() const { return entries_; }
  /// The symbol and the top corner.
  const BasicQT<T>& head() const { return head_; }
  /// The bottom corner, with rows and columns counted from the end. Its symbol is zero.
  const BasicQT<T>& tail() const { return tail_; }
  /// That of head(), and so zero for a dense matrix.
  const BasicLaurent<T>& symbol() const { return head_.symbol(); }
  /// A cheap measure of size, which sets the scale of rounding errors.
  double magnitude() const { return magnitude_; }

  /// The entry in row `i` and column `j`, which must lie within the matrix.
  T operator()(Index i, Index j) const;
  /// The entries at the indices `rows` and `cols`, in any order, which must lie within the matrix.
  MatrixOf<T> section(const std::vector<Index>& rows, const std::vector<Index>& cols) const;
  /// All entries. Throws LimitError past 2^28 of them.
  MatrixOf<T> to_dense() const;

  /// A `x` and Aᵀ `x`. `x` has cols() rows for the first, and rows() for the second.
  MatrixOf<T> apply(const MatrixOf<T>& x) const;
  MatrixOf<T> apply_transposed(const MatrixOf<T>& x) const;

  /// The transpose, the complex conjugate of each entry, and both at once.
  BasicFiniteQT transpose() const;
  BasicFiniteQT conjugate() const;
  BasicFiniteQT adjoint() const { return transpose().conjugate(); }
  /// The inverse of a square matrix, truncated by `cut`. Throws SingularError if the condition
  /// number exceeds 1e13. A symbol with a zero on the unit circle or a winding number makes the
  /// inverse dense, and past an order of 8192 throws SingularError too.
  BasicFiniteQT inverse(const Truncation& cut = {}) const;
  /// A⁻¹ `b`, to the tolerance of `cut`, for a square matrix and a `b` with as many rows. No
  /// inverse is made: it goes by elimination in a narrow band, by iteration with Wiener-Hopf
  /// factors or a circulant as the preconditioner, or by pivoted elimination, whichever works
  /// first. Throws SingularError if the condition number exceeds 1e13, and warns if that leaves few
  /// digits.
  MatrixOf<T> solve(const MatrixOf<T>& b, const Truncation& cut = {}) const;
  /// A^`exponent` for a square matrix, with each product truncated by `cut`. It is the identity for
  /// 0, and a negative power throws as inverse() does.
  BasicFiniteQT power(Index exponent, const Truncation& cut = {}) const;
  /// The same matrix to within `cut`.
  BasicFiniteQT compressed(const Truncation& cut) const;

  /// The largest absolute row sum and column sum.
  double norm_inf() const;
  double norm_one() const { return transpose().norm_inf(); }
  /// The root of the sum of the squared absolute entries.
  double norm_frobenius() const;
  /// The sum of (1 + |d|) |a[d]| and of the absolute entries of the corners. A dense matrix is all
  /// corner.
  double norm_qt() const;

 private:
  Index rows_ = 0, cols_ = 0;
  BasicQT<T> head_, tail_;
  MatrixOf<T> entries_;
  double magnitude_ = 0;
};
using FiniteQT = BasicFiniteQT<double>;
using ComplexFiniteQT = BasicFiniteQT<Complex>;

/// `a` with the scalar type To, double or Complex. In a real type it loses its imaginary part.
template <class To, class From>
BasicFiniteQT<To> with_scalar(const BasicFiniteQT<From>& a);

/// The sum and the product of `a` and `b`, truncated by `cut`. They throw InvalidModelError if the
/// shapes do not fit.
template <class T>
BasicFiniteQT<T> add(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b, const Truncation& cut);
template <class T>
BasicFiniteQT<T> multiply(const BasicFiniteQT<T>& a, const BasicFiniteQT<T>& b,
                          const Truncation& cut);
/// A⁻¹ B, truncated by `cut`, for a square `a` and a `b` with as many rows. It throws as inverse()
/// does.
FiniteQT solve(const FiniteQT& a, const FiniteQT& b, const Truncation& cut = {});
ComplexFiniteQT solve(const ComplexFiniteQT& a, const ComplexFiniteQT& b,
                      const Truncation& cut = {});

/// `a` times the finite number `factor`. Nothing is truncated.
template <class T>
BasicFiniteQT<T> operator*(Given<T> factor, const BasicFiniteQT<T>& a);
/// The product, sum, negative and difference of `a` and `b`, with the default Truncation.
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
