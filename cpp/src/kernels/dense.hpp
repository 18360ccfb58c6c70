// Dense linear algebra. Products go through here, not through Eigen's operator, so that they run
// on the BLAS in use and are compiled once.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

/// A read-only window on a column-major matrix or block, possibly transposed.
struct View {
  template <class Dense>
  View(const Eigen::MatrixBase<Dense>& a)  // NOLINT(google-explicit-constructor)
      : data(a.derived().data()),
        rows(a.rows()),
        cols(a.cols()),
        stride(a.derived().outerStride()) {
    static_assert(!Dense::IsRowMajor, "use transposed() on a column-major block");
  }

  const double* data;
  Index rows, cols, stride;
  bool flipped = false;
};

inline View transposed(View a) {
  std::swap(a.rows, a.cols);
  a.flipped = !a.flipped;
  return a;
}

using MatrixRef = Eigen::Ref<Matrix>;

/// c = alpha a b + beta c.
void gemm(double alpha, const View& a, const View& b, double beta, MatrixRef c);

Matrix mul(const View& a, const View& b);
inline Matrix mul(const View& a, const View& b, const View& c) { return mul(mul(a, b), c); }

/// For an exponent of 0 or more.
Matrix matrix_power(Matrix a, Index exponent);

/// a x.
Vector apply(const View& a, const Vector& x);
/// The row vector x a.
inline Vector apply_left(const Vector& x, const View& a) { return apply(transposed(a), x); }

/// These throw SingularError on a zero pivot or an overflow.
Matrix inverse(Matrix a);
Matrix solve(Matrix a, Matrix b);

/// a = left diag(values) rightᵀ, for a square matrix.
struct Svd {
  Matrix left;
  Vector values;
  Matrix right;
};
Svd svd(const Matrix& a);

/// a = basis * coefficients + rest, with orthonormal columns in `basis` and no column of `rest`
/// longer than `cutoff`. This is a QR factorization with column pivoting, stopped early.
struct Range {
  Matrix basis;
  Matrix coefficients;
};
Range orthonormal_range(Matrix a, double cutoff);
/// The coefficients alone, for a cutoff of 0. `a` is only read, and never copied whole.
Matrix range_coefficients(const Matrix& a);

/// The columns of `block`, made orthonormal and orthogonal to the orthonormal columns of `basis`.
/// Vanishing ones are dropped.
Matrix new_directions(const Eigen::Ref<const Matrix>& basis, Matrix block);

/// a = a b, for a `b` that has no more columns than rows.
void multiply_in_place(Matrix& a, const View& b);

/// How many rows of a tall matrix stay in the processor's cache while they are worked on.
inline Index slice_rows(Index cols) {
  return std::max((Index{1} << 14) / (cols + 1) / 32 * 32, 8 * cols);  // whole cache lines
}

/// Entries of mean 0 and variance 1 that depend on the seed and their position alone. `a` stands
/// for the rows from `first_row` on.
void fill_random(MatrixRef a, std::uint32_t seed, Index first_row = 0);
Matrix random_matrix(Index rows, Index cols, std::uint32_t seed);

double norm_inf(const Matrix& a);
double max_abs(const Matrix& a);
/// The Euclidean norm, free of overflow and underflow.
double length(const double* x, Index n);
Vector row_sums(const Matrix& a);
Matrix identity(Index n);

/// `a` cut or padded with zeros to the given shape.
Matrix resized(const Matrix& a, Index rows, Index cols);

}  // namespace qtqbd
