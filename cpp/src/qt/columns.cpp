#include "qt/columns.hpp"

#include <algorithm>

#include "core/support.hpp"
#include "qt/sum.hpp"

namespace qtqbd {

template <class T>
BasicColumns<T> finite_columns(MatrixOf<T> x) {
  VectorOf<T> zeros = VectorOf<T>::Zero(x.cols());
  return {std::move(x), std::move(zeros)};
}

template <class T>
void add_columns(BasicColumns<T>& sum, const BasicColumns<T>& x, double factor) {
  add_padded<T>(sum.decaying, x.decaying, factor);
  sum.constant += factor * x.constant;
}

template <class T>
BasicColumns<T> times(const BasicQT<T>& a, const BasicColumns<T>& x) {
  BasicColumns<T> y = a.apply(x.decaying);
  if (x.constant.isZero(0)) return y;
  const BasicColumns<T> sums = a.row_sums();
  add_columns(y, {mul(sums.decaying, transposed(x.constant)), sums.constant[0] * x.constant});
  return y;
}

template <class T>
double column_length(const BasicColumns<T>& x, Index j) {
  const Index rows = x.decaying.rows();
  return std::hypot(length(x.decaying.data() + j * rows, rows), std::abs(x.constant[j]));
}

template <class T>
BasicColumns<T> probe_for(const BasicQT<T>& a) {
  const Index rows = std::max({Index{4}, a.v().rows(), a.limit().size(), a.symbol().high() + 1});
  MatrixOf<T> x = random_matrix<T>(rows, 1, 7);
  for (Index k = 0; k < rows; ++k) {
    x(k, 0) = (x(k, 0) + phase_of(x(k, 0))) / std::sqrt(static_cast<double>(k + 1));
  }
  x /= length(x.data(), rows);
  return finite_columns<T>(std::move(x));
}

QTQBD_FOR_SCALARS(finite_columns);
QTQBD_FOR_SCALARS(add_columns);
template BasicColumns<double> times(const BasicQT<double>&, const BasicColumns<double>&);
template BasicColumns<Complex> times(const BasicQT<Complex>&, const BasicColumns<Complex>&);
QTQBD_FOR_SCALARS(column_length);
QTQBD_FOR_SCALARS(probe_for);

}  // namespace qtqbd
