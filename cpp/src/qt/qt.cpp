#include "qtqbd/qt/qt.hpp"

#include <algorithm>
#include <numeric>

#include "core/support.hpp"
#include "qt/chop.hpp"
#include "qt/factors.hpp"
#include "qt/sum.hpp"

namespace qtqbd {
namespace {

// Names the entry that made a magnitude infinite or NaN.
[[noreturn]] void throw_not_finite(const QT& a) {
  for (Index d = a.symbol().low(); d <= a.symbol().high(); ++d) {
    if (!std::isfinite(a.symbol()[d])) {
      throw InvalidModelError(
          text("the symbol's coefficient ", d, " is ", a.symbol()[d], "; it must be finite"));
    }
  }
  require_finite(a.u(), "the correction's factor U");
  require_finite(a.v(), "the correction's factor V");
  require_finite(a.limit(), "limit");
  throw LimitError("the norm of the matrix overflows the range of double precision");
}

// Refuses a vector that is not finite. Returns whether its product with `a` could overflow.
bool check_operand(const QT& a, const Matrix& x) {
  const double size = length(x.data(), x.size());
  if (!std::isfinite(size)) require_finite(x, "the vector");
  return !(std::max(size, 1.0) * std::max(a.magnitude(), 1.0) < 1e100);
}

void refuse_overflow(const Matrix& y) {
  if (!y.allFinite()) throw_product_overflow();
}

void require_indices(const std::vector<Index>& indices) {
  for (const Index i : indices) {
    if (i < 0) throw InvalidModelError(text("index ", i, " is negative; the matrix has no end"));
  }
}

Matrix rows_at(const Matrix& a, const Index* indices, Index size) {
  Matrix picked = Matrix::Zero(size, a.cols());
  for (Index i = 0; i < size; ++i) {
    if (indices[i] < a.rows()) picked.row(i) = a.row(indices[i]);
  }
  return picked;
}

std::vector<Index> first_indices(Index n) {
  std::vector<Index> indices(n);
  std::iota(indices.begin(), indices.end(), 0);
  return indices;
}

}  // namespace

QT QT::from_parts(Laurent symbol, Matrix u, Matrix v, Vector limit) {
  if (u.cols() != v.cols()) {
    throw InvalidModelError(text("the correction's factors have ", u.cols(), " and ", v.cols(),
                                 " columns; U Vᵀ needs the same number in both"));
  }
  require_band(symbol.low(), symbol.high(), {});
  QT a;
  a.symbol_ = std::move(symbol);
  if (u.size() > 0 && v.size() > 0) {
    a.u_ = std::move(u);
    a.v_ = std::move(v);
  }
  limit.conservativeResize(significant_rows(limit, 0));
  a.limit_ = std::move(limit);
  a.magnitude_ = a.symbol_.wiener_norm() + outer_magnitude(a.u_, a.v_) + a.limit_.cwiseAbs().sum();
  if (!std::isfinite(a.magnitude_)) throw_not_finite(a);
  return a;
}

QT QT::from_factors(Laurent symbol, Matrix u, Matrix v, Vector limit, const Truncation& cut) {
  QT given =
      from_parts(std::move(symbol), chop(std::move(u), 0), chop(std::move(v), 0), std::move(limit));
  require_band(given.symbol_.low(), given.symbol_.high(), cut.limits);
  if (given.rank() == 0) return given;
  LowRank e = tidied({std::move(given.u_), std::move(given.v_)}, given.symbol_, cut);
  return from_parts(std::move(given.symbol_), std::move(e.u), std::move(e.v),
                    std::move(given.limit_));
}

QT::QT(Laurent symbol) : QT(from_parts(std::move(symbol), {}, {})) {}

QT::QT(Laurent symbol, const Matrix& correction, Vector limit, const Truncation& cut) {
  require_finite(correction, "correction");
  const Matrix by_rows = chop(chop(correction, 0).transpose(), 0);
  if (by_rows.cols() <= by_rows.rows()) {
    *this = from_factors(std::move(symbol), qtqbd::identity(by_rows.cols()), by_rows,
                         std::move(limit), cut);
  } else {
    *this = from_factors(std::move(symbol), by_rows.transpose(), qtqbd::identity(by_rows.rows()),
                         std::move(limit), cut);
  }
}

QT QT::identity() { return QT(Laurent(0, Vector::Ones(1))); }

double QT::operator()(Index i, Index j) const {
  return section(std::vector<Index>{i}, std::vector<Index>{j})(0, 0);
}

Matrix QT::section(const std::vector<Index>& rows, const std::vector<Index>& cols) const {
  require_indices(rows);
  require_indices(cols);
  require_storage(count(rows), count(cols));
  // Tiles keep the picked rows of the factors small, and let an interrupt through.
  constexpr Index kTile = 1024;
  Matrix block(count(rows), count(cols));
  for (Index left = 0; left < block.cols(); left += kTile) {
    const Index width = std::min(kTile, block.cols() - left);
    const Matrix right = rows_at(v_, &cols[left], width);
    for (Index top = 0; top < block.rows(); top += kTile) {
      const Index height = std::min(kTile, block.rows() - top);
      block.block(top, left, height, width) =
          mul(rows_at(u_, &rows[top], height), transposed(right));
      for (Index j = left; j < left + width; ++j) {
        const double limit = cols[j] < limit_.size() ? limit_[cols[j]] : 0;
        for (Index i = top; i < top + height; ++i)
          block(i, j) += symbol_[cols[j] - rows[i]] + limit;
      }
      InterruptScope::check();
    }
  }
  return block;
}

Matrix QT::section(Index rows, Index cols) const {
  require_indices({rows, cols});
  require_storage(std::max<Index>(rows, 1), std::max<Index>(cols, 1));
  return section(first_indices(rows), first_indices(cols));
}

Columns QT::apply(const Matrix& x) const {
  const bool large = check_operand(*this, x);
  Matrix y = toeplitz_times(strip(symbol_), x);
  require_storage(u_.rows(), x.cols());
  if (y.rows() < u_.rows()) y = resized(y, u_.rows(), x.cols());
  gemm(1, u_, inner(v_, x), 1, y.topRows(u_.rows()));
  Vector constant = inner(x, limit_);
  if (large) {
    refuse_overflow(y);
    refuse_overflow(constant);
  }
  return {std::move(y), std::move(constant)};
}

Matrix QT::apply_transposed(const Matrix& x) const {
  const bool large = check_operand(*this, x);
  Matrix y = toeplitz_times(strip(symbol_).reflected(), x);
  const Index rows = std::max(v_.rows(), limit_.size());
  require_storage(rows, x.cols());
  if (y.rows() < rows) y = resized(y, rows, x.cols());
  gemm(1, v_, inner(u_, x), 1, y.topRows(v_.rows()));
  if (has_limit()) {
    for (Index j = 0; j < x.cols(); ++j) y.col(j).head(limit_.size()) += x.col(j).sum() * limit_;
  }
  if (large) refuse_overflow(y);
  return y;
}

Columns QT::row_sums() const {
  // Row i lacks the coefficients below -i.
  Matrix decaying = Matrix::Zero(std::max<Index>(0, -symbol_.low()), 1);
  double lacking = 0;
  for (Index i = decaying.rows() - 1; i >= 0; --i) {
    lacking += symbol_[-i - 1];
    decaying(i, 0) = -lacking;
  }
  add_padded(decaying, mul(u_, inner(v_, Vector::Ones(v_.rows()))));
  return {std::move(decaying), Vector::Constant(1, symbol_.sum() + limit_.sum())};
}

QT QT::transpose() const {
  if (has_limit()) {
    throw NotQuasiToeplitzError(
        "the transpose of a limit part 1 vᵀ has rows with infinite sums; "
        "multiply by row vectors from the left instead");
  }
  return from_parts(symbol_.reflected(), v_, u_);
}

QT QT::compressed(const Truncation& cut) const { return Sum().add(*this).minimal(cut); }

QT add(const QT& a, const QT& b, const Truncation& cut) { return Sum().add(a).add(b).minimal(cut); }

QT operator*(double factor, const QT& a) {
  if (!std::isfinite(factor)) {
    throw InvalidModelError(text("the factor is ", factor, "; it must be finite"));
  }
  if (factor == 0) return {};
  if (!std::isfinite(factor * a.magnitude())) throw_product_overflow();
  return QT::from_parts(factor * a.symbol(), a.u(), factor * a.v(), factor * a.limit());
}

}  // namespace qtqbd
