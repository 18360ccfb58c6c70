// An orthonormal basis for the numerical range of a tall matrix.
#include <algorithm>
#include <numeric>
#include <vector>

#include "core/support.hpp"
#include "kernels/dense.hpp"
#include "kernels/simd.hpp"

namespace qtqbd {
namespace {

// Removes from `columns` columns of y their part along the unit vector q, records that part, and
// measures what is left, all in one pass over memory.
QTQBD_VECTORIZED void deflate(const double* q, double* y, Index n, Index stride, Index columns,
                              double* parts, double* squares) {
  for (Index j = 0; j < columns; ++j, y += stride) {
    const double part = dot_loop(q, y, n);
    double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
    for (Index i = 0; i < n; ++i) {
      y[i] -= part * q[i];
      sum += y[i] * y[i];
    }
    parts[j] = part;
    squares[j] = sum;
  }
}

QTQBD_VECTORIZED void scale_loop(double factor, double* x, Index n) {
#pragma omp simd
  for (Index i = 0; i < n; ++i) x[i] *= factor;
}

QTQBD_VECTORIZED void swap_loop(double* x, double* y, Index n) {
#pragma omp simd
  for (Index i = 0; i < n; ++i) {
    const double kept = x[i];
    x[i] = y[i];
    y[i] = kept;
  }
}

// Gram-Schmidt with column pivoting. Column k is orthogonalized again when its turn comes, since
// what is left of it may be little more than the rounding errors of the earlier steps. Leaves the
// basis in the first columns of `a`, and returns the coefficients.
Matrix pivoted_gram_schmidt(MatrixRef a, double cutoff) {
  const Index n = a.rows();
  const Index width = a.cols();
  Vector squares(width);
  for (Index j = 0; j < width; ++j) squares[j] = length(a.col(j).data(), n);
  // No square may overflow or underflow, down to the least length that counts.
  const double largest = squares.maxCoeff();
  const double scale = largest > 1e-30 && largest < 1e30 ? 1 : unit_scale(largest);
  if (scale != 1) a *= scale;
  squares = (scale * squares).cwiseAbs2();
  cutoff = std::max(cutoff * scale, 1e-100 * (largest * scale));

  Matrix parts = Matrix::Zero(width, std::min(n, width));  // row j: coefficients of column j
  std::vector<Index> order(width);
  std::iota(order.begin(), order.end(), 0);
  Vector again(width);
  Index k = 0;
  while (k < std::min(n, width)) {
    Index pivot = 0;
    if (!(std::sqrt(squares.tail(width - k).maxCoeff(&pivot)) > cutoff)) break;
    pivot += k;
    double* column = a.col(k).data();
    if (pivot > k) swap_loop(column, a.col(pivot).data(), n);
    parts.row(k).swap(parts.row(pivot));
    std::swap(order[k], order[pivot]);
    std::swap(squares[k], squares[pivot]);

    double size = std::sqrt(squares[k]);
    if (k > 0) {
      gemm(1, transposed(a.leftCols(k)), a.col(k), 0, again.head(k));
      gemm(-1, a.leftCols(k), again.head(k), 1, a.col(k));
      parts.row(k).head(k) += again.head(k).transpose();
      size = length(column, n);
    }
    if (size * size < squares[k] / 2) {
      squares[k] = size * size;
      continue;
    }
    scale_loop(1 / size, column, n);
    parts(k, k) = size;
    if (++k < width) {
      deflate(column, a.col(k).data(), n, a.outerStride(), width - k, &parts(k, k - 1),
              &squares[k]);
    }
    if (k % 64 == 0 || n * width > Index{1} << 18) InterruptScope::check();
  }

  Matrix coefficients(k, width);
  for (Index j = 0; j < width; ++j) {
    coefficients.col(order[j]) = parts.row(j).head(k).transpose() / scale;
  }
  return coefficients;
}

// A tall matrix is factored in slices of rows that fit the cache, and then the stack of their
// coefficients is. Slice s has the rows from s * slice on, and rank(s) rows of the stack.
struct Stack {
  Index slice;
  Matrix coefficients;
  std::vector<Index> offsets{0};

  Stack(Index rows, Index width, Index slice_size)
      : slice(slice_size), coefficients((rows + slice - 1) / slice * width, width) {}

  // Factors the next slice in place, and returns its rank.
  Index factor(const MatrixRef& part, double cutoff) {
    const Matrix found = pivoted_gram_schmidt(part, cutoff);
    coefficients.middleRows(offsets.back(), found.rows()) = found;
    offsets.push_back(offsets.back() + found.rows());
    InterruptScope::check();
    return found.rows();
  }

  Matrix stacked() const { return coefficients.topRows(offsets.back()); }

  // Turns the slices' bases, which `a` holds, into their product with `top`, less basis * along.
  void assemble(Matrix& a, const Matrix& top, const Eigen::Ref<const Matrix>& basis,
                const Matrix& along) const {
    Matrix own(std::min(slice, a.rows()), a.cols());
    for (Index s = 0; s + 1 < count(offsets); ++s) {
      auto part = a.middleRows(s * slice, std::min(slice, a.rows() - s * slice));
      const Index rank = offsets[s + 1] - offsets[s];
      for (Index j = 0; j < rank; ++j) std::copy_n(&part(0, j), part.rows(), &own(0, j));
      auto result = part.leftCols(top.cols());
      gemm(1, own.topLeftCorner(part.rows(), rank), top.middleRows(offsets[s], rank), 0, result);
      if (along.size() > 0) gemm(-1, basis.middleRows(s * slice, part.rows()), along, 1, result);
    }
    a.conservativeResize(a.rows(), top.cols());
  }
};

// The upper triangular w with wᵀ gram w = I, for a well-conditioned Gram matrix.
Matrix inverse_cholesky_factor(const Matrix& gram) {
  Matrix w = identity(gram.rows());
  for (Index j = 0; j < w.cols(); ++j) {
    const Vector parts = apply(transposed(w.leftCols(j)), gram.col(j));
    gemm(-1, w.leftCols(j), parts, 1, w.col(j));
    w.col(j) /= std::sqrt(gram(j, j) - parts.squaredNorm());
  }
  return w;
}

}  // namespace

Range orthonormal_range(Matrix a, double cutoff) {
  if (a.size() == 0) return {Matrix(a.rows(), 0), Matrix(0, a.cols())};
  const Index slice = slice_rows(a.cols());
  if (a.rows() <= 4 * slice) {
    Matrix coefficients = pivoted_gram_schmidt(a, cutoff);
    a.conservativeResize(a.rows(), coefficients.rows());
    return {std::move(a), std::move(coefficients)};
  }
  Stack stack(a.rows(), a.cols(), slice);
  // Slices drop nothing above rounding, so that the basis stays within the range of `a`.
  const double share = std::sqrt(static_cast<double>(slice) / static_cast<double>(a.rows())) / 2;
  double seen = 0;
  for (Index first = 0; first < a.rows(); first += slice) {
    const Index rank = stack.factor(a.middleRows(first, std::min(slice, a.rows() - first)),
                                    share * std::min(cutoff, kEps * seen));
    seen = std::hypot(
        seen, stack.coefficients.middleRows(stack.offsets.back() - rank, rank).stableNorm());
  }
  Range top = orthonormal_range(stack.stacked(), cutoff);
  stack.assemble(a, top.basis, Matrix(), Matrix());
  return {std::move(a), std::move(top.coefficients)};
}

Matrix range_coefficients(const Matrix& a) {
  const Index slice = slice_rows(a.cols());
  if (a.rows() <= slice) return orthonormal_range(a, 0).coefficients;
  Stack stack(a.rows(), a.cols(), slice);
  Matrix copy;
  for (Index first = 0; first < a.rows(); first += slice) {
    copy = a.middleRows(first, std::min(slice, a.rows() - first));
    stack.factor(copy, 0);
  }
  return range_coefficients(stack.stacked());
}

// Block Gram-Schmidt, twice, in three passes over memory. The first round leaves an orthonormal Q.
// What Q still has along the basis is gathered from the slices as they are factored. If that is
// small, Cholesky's method can safely finish the second round; if not, all is done again.
Matrix new_directions(const Eigen::Ref<const Matrix>& basis, Matrix block) {
  if (basis.cols() == 0) return orthonormal_range(std::move(block), 0).basis;
  const Index n = block.rows();
  for (int round = 0; round < 3 && block.cols() > 0; ++round) {
    Matrix along = mul(transposed(basis), block);
    Stack stack(n, block.cols(), slice_rows(basis.cols() + block.cols()));
    Matrix overlaps(basis.cols(), stack.coefficients.rows());
    for (Index first = 0; first < n; first += stack.slice) {
      auto part = block.middleRows(first, std::min(stack.slice, n - first));
      const auto known = basis.middleRows(first, part.rows());
      gemm(-1, known, along, 1, part);
      const Index offset = stack.offsets.back();
      const Index rank = stack.factor(part, 0);
      gemm(1, transposed(known), part.leftCols(rank), 0, overlaps.middleCols(offset, rank));
    }
    const Matrix top = orthonormal_range(stack.stacked(), round == 0 ? 0 : 1e-3).basis;
    along = mul(overlaps.leftCols(top.rows()), top);
    if (along.squaredNorm() < 0.5) {
      const Matrix w =
          inverse_cholesky_factor(identity(top.cols()) - mul(transposed(along), along));
      stack.assemble(block, mul(top, w), basis, mul(along, w));
      return block;
    }
    stack.assemble(block, top, basis, along);
  }
  return {n, Index{0}};
}

}  // namespace qtqbd
