#include "equations/block_series.hpp"

#include "core/support.hpp"
#include "kernels/fft.hpp"
#include "qt/chop.hpp"

namespace qtqbd {

GridValues::GridValues(Index block_size, Index size) : m_(block_size), size_(size) {
  require_storage(2 * m_ * m_, points());
  values_.resize(2 * m_, m_ * points());
}

GridValues::GridValues(const Series& series, Index size) : GridValues(series[0].rows(), size) {
  RealFft fft(size);
  Vector entries(count(series));
  for (Index j = 0; j < m_; ++j) {
    for (Index i = 0; i < m_; ++i) {
      for (Index d = 0; d < count(series); ++d) entries[d] = series[d](i, j);
      const ComplexVector transform = fft.evaluate({entries.data(), entries.size()});
      for (Index k = 0; k < points(); ++k) {
        values_(i, k * m_ + j) = transform[k].real();
        values_(m_ + i, k * m_ + j) = transform[k].imag();
      }
    }
    InterruptScope::check();
  }
}

Matrix GridValues::multiplier(Index k) const {
  Matrix real(2 * m_, 2 * m_);
  real.leftCols(m_) = (*this)[k];
  real.topRightCorner(m_, m_) = -real.bottomLeftCorner(m_, m_);
  real.bottomRightCorner(m_, m_) = real.topLeftCorner(m_, m_);
  return real;
}

Series GridValues::interpolate(Index terms) const {
  Series series(terms, Matrix(m_, m_));
  RealFft fft(size_);
  ComplexVector transform(points());
  Vector entries(terms);
  for (Index j = 0; j < m_; ++j) {
    for (Index i = 0; i < m_; ++i) {
      for (Index k = 0; k < points(); ++k) {
        transform[k] = {values_(i, k * m_ + j), values_(m_ + i, k * m_ + j)};
      }
      fft.interpolate(transform, {entries.data(), terms});
      for (Index d = 0; d < terms; ++d) series[d](i, j) = entries[d];
    }
    InterruptScope::check();
  }
  return series;
}

Series multiply(const Series& a, const Series& b, Index terms) {
  const Index size = fft_size(std::max(count(a) + count(b) - 1, terms));
  const GridValues left(a, size);
  const GridValues right = &a == &b ? left : GridValues(b, size);
  GridValues product(a[0].rows(), size);
  for (Index k = 0; k < product.points(); ++k) {
    gemm(1, left.multiplier(k), right[k], 0, product[k]);
    if (k % 16 == 15) InterruptScope::check();
  }
  return product.interpolate(terms);
}

}  // namespace qtqbd
