// The blocks on antidiagonal d of H share one segment of coefficients. First, each segment is
// written as a combination of a few patterns. Then P is the joint range of the patterns' Hankel
// matrices, and each block of C is the same combination of their projections.
#include "qt/folded_hankel.hpp"

#include <algorithm>
#include <vector>

#include "core/support.hpp"
#include "kernels/dominant_range.hpp"
#include "qt/chop.hpp"
#include "qt/toeplitz.hpp"

namespace qtqbd {
namespace {

// Below this order the transforms stay in the fastest caches, and folding saves little.
constexpr Index kShortest = 4096;

// The first search has room for a few decay rates.
constexpr Index kFirstWidth = 8;

// Column d is segment d, weighted so that it is about as long as its blocks are together.
class Segments final : public LinearMap {
 public:
  Segments(const Strip& a, double factor, Index block)
      : weights_((a.high() + block - 1) / block), halves_(block, weights_.size() + 1) {
    const Strip tail = a.window(1, a.high());
    Eigen::Map<Vector> all(halves_.data(), halves_.size());
    all.head(tail.low - 1).setZero();
    if (tail.step > 0) {
      all.segment(tail.low - 1, tail.size) = factor * tail.stored();
    } else {
      all.segment(tail.low - 1, tail.size) = factor * tail.stored().reverse();
    }
    all.tail(all.size() - tail.high()).setZero();
    for (Index d = 0; d < weights_.size(); ++d) {
      weights_[d] = std::sqrt(static_cast<double>(block * (d + 1)) / 2);
    }
  }

  Index cols() const override { return weights_.size(); }

  Matrix times(Matrix x) override {
    x = weights_.asDiagonal() * x;
    const Index block = halves_.rows();
    Matrix y(2 * block, x.cols());
    gemm(1, halves_.leftCols(cols()), x, 0, y.topRows(block));
    gemm(1, halves_.rightCols(cols()), x, 0, y.bottomRows(block));
    return y;
  }

  Matrix transposed_times(const Matrix& y) override { return weights_.asDiagonal() * amounts(y); }

  /// Entry (d, k) is the inner product of segment d, with no weight, and column k.
  Matrix amounts(const Matrix& y) const {
    const Index block = halves_.rows();
    Matrix x = mul(transposed(halves_.leftCols(cols())), y.topRows(block));
    gemm(1, transposed(halves_.rightCols(cols())), y.bottomRows(block), 1, x);
    return x;
  }

 private:
  Vector weights_;
  Matrix halves_;  // segment d is the columns d and d + 1
};

// The patterns' Hankel matrices side by side, each weighted by its share in all the blocks of H.
class PatternRow final : public LinearMap {
 public:
  PatternRow(const Matrix& patterns, const Matrix& amounts)
      : block_(patterns.rows() / 2), weights_(patterns.cols()) {
    const Vector blocks = Vector::LinSpaced(amounts.rows(), 1, static_cast<double>(amounts.rows()));
    for (Index k = 0; k < patterns.cols(); ++k) {
      weights_[k] = std::sqrt(blocks.dot(amounts.col(k).cwiseAbs2()));
      const Strip pattern{patterns.col(k).data(), patterns.rows()};
      parts_.emplace_back(pattern.reflected().shifted(block_ - 1), block_, block_);
    }
  }

  Index cols() const override { return block_ * count(parts_); }

  Matrix times(Matrix x) override {
    Matrix sum = Matrix::Zero(block_, x.cols());
    Matrix term(block_, x.cols());
    for (Index k = 0; k < count(parts_); ++k) {
      parts_[k].multiply(x.middleRows(k * block_, block_), term, true);
      sum += weights_[k] * term;
    }
    return sum;
  }

  Matrix transposed_times(const Matrix& y) override {
    Matrix x(cols(), y.cols());
    for (Index k = 0; k < count(parts_); ++k) {
      auto part = x.middleRows(k * block_, block_);
      parts_[k].multiply(y, part, true);
      part *= weights_[k];
    }
    return x;
  }

  /// Column k holds the entries of pᵀ H p, for the Hankel matrix of pattern k with no weight.
  Matrix projections(const Matrix& p) {
    Matrix all(p.cols() * p.cols(), count(parts_));
    Matrix image(block_, p.cols());
    for (Index k = 0; k < count(parts_); ++k) {
      parts_[k].multiply(p, image, true);
      all.col(k) = mul(transposed(p), image).reshaped();
    }
    return all;
  }

 private:
  Index block_;
  Vector weights_;
  std::vector<Toeplitz> parts_;  // Hankel matrices, with their columns in reverse order
};

}  // namespace

std::optional<FoldedHankel> FoldedHankel::of(const Strip& a, double scale, double tol,
                                             Index widest) {
  const Index order = a.high();
  if (order < kShortest || widest < kFirstWidth) return {};
  // Finding P costs in proportion to the block, and a product with C to the square of their number.
  const Index block = fft_size(static_cast<Index>(std::pow(order, 2.0 / 3) / 3));
  const double unit = unit_scale(scale);
  scale *= unit;
  // Coefficients that come from a transform have white noise, which reaches about this level.
  const double noise = kEps * scale * std::sqrt(static_cast<double>(block));

  Segments segments(a, unit, block);
  // With more patterns than this, their transforms would cost more than those of H itself.
  const Index most_patterns = std::min(widest, segments.cols() / 5 + 3);
  const auto patterns =
      dominant_range(segments, {tol * scale / 2, noise}, kFirstWidth, most_patterns);
  if (!patterns || patterns->basis.cols() == 0) return {};
  const Matrix amounts = segments.amounts(patterns->basis);

  PatternRow row(patterns->basis, amounts);
  auto range = dominant_range(row, {patterns->level, noise}, amounts.cols() * 3 / 2 + 3,
                              std::min(widest, block / 2));
  if (!range || range->basis.cols() == 0) return {};
  const Index rank = range->basis.cols();
  const Matrix blocks = mul(row.projections(range->basis), transposed(amounts)) / unit;
  return FoldedHankel(order, std::move(range->basis),
                      blocks.reshaped(rank, rank * blocks.cols()).transpose());
}

Matrix FoldedHankel::times(const Matrix& x) const {
  Matrix y(size(), x.cols());
  const Index rank = basis_.cols();
  for (Index first = 0; first < size(); first += rank) {
    const Index rest = size() - first;
    if (first % (64 * rank) == 0) InterruptScope::check();
    gemm(1, transposed(blocks_.bottomRows(rest)), x.topRows(rest), 0, y.middleRows(first, rank));
  }
  return y;
}

Vector FoldedHankel::fold(const Eigen::Ref<const Vector>& x) const {
  const Index block = basis_.rows();
  const Index rank = basis_.cols();
  const Index rows = std::min(x.size(), order_);
  const Index whole = rows / block;
  const Index rest = rows % block;
  Vector y = Vector::Zero(size());
  gemm(1, transposed(basis_), Eigen::Map<const Matrix>(x.data(), block, whole), 0,
       Eigen::Map<Matrix>(y.data(), rank, whole));
  if (rest > 0) {
    gemm(1, transposed(basis_.topRows(rest)), x.segment(whole * block, rest), 0,
         y.segment(whole * rank, rank));
  }
  return y;
}

Matrix FoldedHankel::unfold(const Eigen::Ref<const Matrix>& y) const {
  const Index block = basis_.rows();
  const Index rank = basis_.cols();
  const Index whole = order_ / block;
  const Index rest = order_ % block;
  require_storage(order_, y.cols());
  Matrix x(order_, y.cols());
  for (Index j = 0; j < y.cols(); ++j) {
    InterruptScope::check();
    gemm(1, basis_, Eigen::Map<const Matrix>(y.col(j).data(), rank, whole), 0,
         Eigen::Map<Matrix>(x.col(j).data(), block, whole));
  }
  if (rest > 0) gemm(1, basis_.topRows(rest), y.bottomRows(rank), 0, x.bottomRows(rest));
  return x;
}

}  // namespace qtqbd
