#include "qt/columns.hpp"

#include <algorithm>

#include "core/support.hpp"
#include "qt/sum.hpp"

namespace qtqbd {

Columns finite_columns(Matrix x) {
  Vector zeros = Vector::Zero(x.cols());
  return {std::move(x), std::move(zeros)};
}

void add_columns(Columns& sum, const Columns& x, double factor) {
  add_padded(sum.decaying, x.decaying, factor);
  sum.constant += factor * x.constant;
}

Columns times(const QT& a, const Columns& x) {
  Columns y = a.apply(x.decaying);
  if (x.constant.isZero(0)) return y;
  const Columns sums = a.row_sums();
  add_columns(y, {mul(sums.decaying, transposed(x.constant)), sums.constant[0] * x.constant});
  return y;
}

double column_length(const Columns& x, Index j) {
  const Index rows = x.decaying.rows();
  return std::hypot(length(x.decaying.data() + j * rows, rows), x.constant[j]);
}

Columns probe_for(const QT& a) {
  const Index rows = std::max({Index{4}, a.v().rows(), a.limit().size(), a.symbol().high() + 1});
  Matrix x = random_matrix(rows, 1, 7);
  for (Index k = 0; k < rows; ++k) {
    x(k, 0) = (x(k, 0) + std::copysign(1.0, x(k, 0))) / std::sqrt(static_cast<double>(k + 1));
  }
  x /= length(x.data(), rows);
  return finite_columns(std::move(x));
}

}  // namespace qtqbd
