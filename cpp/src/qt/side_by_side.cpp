#include "qt/side_by_side.hpp"

#include <algorithm>
#include <cmath>

#include "core/support.hpp"
#include "qt/chop.hpp"

namespace qtqbd {

SideBySide::SideBySide(const std::vector<Term>& terms, Term::Side Term::* side)
    : terms_(terms), side_(side) {
  for (const Term& term : terms) {
    rows_ = std::max(rows_, (term.*side).rows());
    cols_ += (term.*side).cols();
  }
}

template <class Use>
void SideBySide::visit(Index first, Index size, const Use& use) const {
  if (first > 0) InterruptScope::check();
  Index column = 0;
  for (const Term& term : terms_) {
    const Term::Side& part = term.*side_;
    const Index rows = std::min(size, part.rows() - first);
    const double factor = side_ == &Term::v ? term.factor : 1;
    if (rows > 0) use(factor, View(part.middleRows(first, rows)), column);
    column += part.cols();
  }
}

void SideBySide::multiply_slice(const Matrix& x, Index first, MatrixRef slice) const {
  for (Index j = 0; j < slice.cols(); ++j) std::fill_n(slice.col(j).data(), slice.rows(), 0.0);
  visit(first, slice.rows(), [&](double factor, const View& part, Index column) {
    gemm(factor, part, x.middleRows(column, part.cols), 1, slice.topRows(part.rows));
  });
}

Matrix SideBySide::chopped_product(const Matrix& x, double cutoff) const {
  const Index slice = slice_rows(x.cols());
  Matrix last;
  Index first = rows_;
  Index kept = 0;
  while (kept == 0 && first > 0) {
    // What has been dropped so far counts against the cutoff.
    const double dropped = length(last.data(), last.size());
    if (dropped > 0) cutoff *= std::sqrt(std::max(0.0, 1 - std::pow(dropped / cutoff, 2)));
    last.resize(std::min(slice, first), x.cols());
    first -= last.rows();
    multiply_slice(x, first, last);
    kept = significant_rows(last, cutoff);
  }
  if (first == 0 && kept == last.rows()) return last;
  Matrix y(first + kept, x.cols());
  y.bottomRows(kept) = last.topRows(kept);
  for (Index top = 0; top < first; top += slice) {
    multiply_slice(x, top, y.middleRows(top, std::min(slice, first - top)));
  }
  return y;
}

void SideBySide::add_inner(Index first, const Eigen::Ref<const Matrix>& slice, Matrix& sum) const {
  visit(first, slice.rows(), [&](double factor, const View& part, Index column) {
    gemm(factor, transposed(part), slice.topRows(part.rows), 1, sum.middleRows(column, part.cols));
  });
}

Matrix SideBySide::inner(const Matrix& x) const {
  Matrix sum = Matrix::Zero(cols_, x.cols());
  const Index slice = slice_rows(x.cols());
  for (Index first = 0; first < x.rows(); first += slice) {
    add_inner(first, x.middleRows(first, std::min(slice, x.rows() - first)), sum);
  }
  return sum;
}

Matrix SideBySide::sketch(Index width) const {
  Matrix sum = Matrix::Zero(cols_, width);
  Matrix omega(std::min(rows_, slice_rows(width)), width);
  for (Index first = 0; first < rows_; first += omega.rows()) {
    auto slice = omega.topRows(std::min(omega.rows(), rows_ - first));
    fill_random(slice, 0, first);
    add_inner(first, slice, sum);
  }
  return sum;
}

}  // namespace qtqbd
