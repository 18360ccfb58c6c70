#include "qt/side_by_side.hpp"

#include <algorithm>
#include <cmath>

#include "core/support.hpp"
#include "qt/chop.hpp"

namespace qtqbd {

template <class T>
SideBySide<T>::SideBySide(const std::vector<Term<T>>& terms, Part side)
    : terms_(terms), side_(side) {
  for (const Term<T>& term : terms) {
    rows_ = std::max(rows_, (term.*side).rows());
    cols_ += (term.*side).cols();
  }
}

template <class T>
template <class Use>
void SideBySide<T>::visit(Index first, Index size, const Use& use) const {
  if (first > 0) InterruptScope::check();
  Index column = 0;
  for (const Term<T>& term : terms_) {
    const auto& part = term.*side_;
    const Index rows = std::min(size, part.rows() - first);
    const double factor = side_ == &Term<T>::v ? term.factor : 1;
    if (rows > 0) use(factor, ViewOf<T>(part.middleRows(first, rows)), column);
    column += part.cols();
  }
}

template <class T>
void SideBySide<T>::multiply_slice(const MatrixOf<T>& x, Index first, RefOf<T> slice) const {
  for (Index j = 0; j < slice.cols(); ++j) std::fill_n(slice.col(j).data(), slice.rows(), T(0));
  visit(first, slice.rows(), [&](double factor, const ViewOf<T>& part, Index column) {
    gemm(factor, part, x.middleRows(column, part.cols), 1, slice.topRows(part.rows));
  });
}

template <class T>
MatrixOf<T> SideBySide<T>::chopped_product(const MatrixOf<T>& x, double cutoff) const {
  const Index slice = slice_rows(x.cols());
  MatrixOf<T> last;
  Index first = rows_;
  Index kept = 0;
  while (kept == 0 && first > 0) {
    // What has been dropped so far counts against the cutoff.
    const double dropped = length(last.data(), last.size());
    if (dropped > 0) cutoff *= std::sqrt(std::max(0.0, 1 - std::pow(dropped / cutoff, 2)));
    last.resize(std::min(slice, first), x.cols());
    first -= last.rows();
    multiply_slice(x, first, last);
    kept = significant_rows<T>(last, cutoff);
  }
  if (first == 0 && kept == last.rows()) return last;
  MatrixOf<T> y(first + kept, x.cols());
  y.bottomRows(kept) = last.topRows(kept);
  for (Index top = 0; top < first; top += slice) {
    multiply_slice(x, top, y.middleRows(top, std::min(slice, first - top)));
  }
  return y;
}

template <class T>
void SideBySide<T>::add_inner(Index first, const Eigen::Ref<const MatrixOf<T>>& slice,
                              MatrixOf<T>& sum) const {
  visit(first, slice.rows(), [&](double factor, const ViewOf<T>& part, Index column) {
    gemm(factor, transposed(part), conjugated(slice.topRows(part.rows)), 1,
         sum.middleRows(column, part.cols));
  });
}

template <class T>
MatrixOf<T> SideBySide<T>::inner(const MatrixOf<T>& x) const {
  MatrixOf<T> sum = MatrixOf<T>::Zero(cols_, x.cols());
  const Index slice = slice_rows(x.cols());
  for (Index first = 0; first < x.rows(); first += slice) {
    add_inner(first, x.middleRows(first, std::min(slice, x.rows() - first)), sum);
  }
  return sum;
}

template <class T>
MatrixOf<T> SideBySide<T>::sketch(Index width) const {
  MatrixOf<T> sum = MatrixOf<T>::Zero(cols_, width);
  MatrixOf<T> omega(std::min(rows_, slice_rows(width)), width);
  for (Index first = 0; first < rows_; first += omega.rows()) {
    auto slice = omega.topRows(std::min(omega.rows(), rows_ - first));
    fill_random<T>(slice, 0, first);
    add_inner(first, slice, sum);
  }
  return sum;
}

template class SideBySide<double>;
template class SideBySide<Complex>;

}  // namespace qtqbd
