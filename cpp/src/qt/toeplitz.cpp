#include "qt/toeplitz.hpp"

#include <algorithm>

#include "core/support.hpp"
#include "kernels/simd.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

// A transform and its inverse cost about this many multiplications for each point.
constexpr Index kFftCost = 32;

// Entries of operands and results between two looks for an interrupt.
constexpr Index kWorkPerCheck = Index{1} << 14;

// y[i] += c[d] x[i - d], one diagonal at a time.
QTQBD_VECTORIZED void add_by_diagonals(const Laurent& c, const double* x, Index cols, double* y,
                                       Index rows) {
  for (Index d = c.high(); d >= c.low(); --d) {
    if (c[d] == 0) continue;
    const Index first = std::max<Index>(0, d);
    axpy_loop(c[d], x + first - d, y + first, std::min(rows, cols + d) - first);
  }
}

// The same, one column at a time.
QTQBD_VECTORIZED void add_by_columns(const Laurent& c, const double* x, Index cols, double* y,
                                     Index rows) {
  for (Index j = 0; j < cols; ++j) {
    const Index first = std::max<Index>(0, j + c.low());
    const Index size = std::min(rows, j + c.high() + 1) - first;
    if (size <= 0) continue;
    axpy_loop(x[j], c.coefficients().data() + first - j - c.low(), y + first, size);
  }
}

bool more_nonzeros_than(const Strip& a, Index limit) {
  if (a.size <= limit) return false;
  for (const double entry : a.stored()) {
    if (entry != 0 && --limit < 0) return true;
  }
  return false;
}

Matrix product(Toeplitz t, Index rows, const View& x, bool upside_down) {
  require_storage(rows, x.cols);
  Matrix y(rows, x.cols);
  t.multiply(x, y, upside_down);
  return y;
}

}  // namespace

Laurent laurent(const Strip& a, double factor) {
  if (a.step > 0) return {a.low, factor * a.stored()};
  return {a.low, factor * a.stored().reverse()};
}

Toeplitz::Toeplitz(const Strip& a, Index rows, Index cols) : rows_(rows), cols_(cols) {
  const Strip column = a.window(1 - rows, cols - 1).reflected();
  // A convolution of this size holds the block without wrapping around.
  const Index size = fft_size(std::max({cols + column.high(), rows - column.low, rows, cols}));
  if (more_nonzeros_than(column, kFftCost * size / std::min(rows, cols))) {
    spectrum_ = fft_.emplace(size).spectrum(column);
  } else {
    column_ = laurent(column);
  }
}

void Toeplitz::multiply(const View& x, MatrixRef y, bool upside_down) {
  Index work = 0;
  for (Index j = 0; j < x.cols; ++j) {
    work += rows_ + cols_;
    if (work > kWorkPerCheck) {
      InterruptScope::check();
      work = 0;
    }
    const Strip given{x.data + j * x.stride, cols_};
    double* image = y.col(j).data();
    if (fft_) {
      const Strip column = upside_down ? given.reflected().shifted(cols_ - 1) : given;
      fft_->convolve(column, 1, spectrum_, {image, rows_});
      // An overflow on the way reaches every entry, and cannot happen at unit size.
      if (std::isfinite(image[0])) continue;
      const double scale = unit_scale(given.stored().cwiseAbs().maxCoeff());
      fft_->convolve(column, scale, spectrum_, {image, rows_, 0, 1 / scale});
    } else if (upside_down) {
      multiply_directly(Vector(given.stored().reverse()).data(), image);
    } else {
      multiply_directly(given.data, image);
    }
  }
}

void Toeplitz::multiply_directly(const double* x, double* y) const {
  std::fill_n(y, rows_, 0.0);
  const bool by_columns = cols_ < column_.size() && cols_ <= 4 * kFftCost;
  (by_columns ? add_by_columns : add_by_diagonals)(column_, x, cols_, y, rows_);
}

Matrix toeplitz_times(const Strip& a, const Matrix& x) {
  const Index rows = x.rows() - a.low;
  if (a.size == 0 || x.size() == 0 || rows <= 0) return {Index{0}, x.cols()};
  return product({a, rows, x.rows()}, rows, x, false);
}

Toeplitz reversed_hankel(const Strip& a, Index cols) {
  return {a.window(1, a.high()).reflected().shifted(cols), a.high(), cols};
}

Matrix hankel_times(const Strip& a, const Matrix& x) {
  if (a.high() < 1 || x.size() == 0) return {Index{0}, x.cols()};
  const Index cols = std::min(a.high(), x.rows());
  return product(reversed_hankel(a, cols), a.high(), x.topRows(cols), true);
}

}  // namespace qtqbd
