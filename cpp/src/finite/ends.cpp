#include "finite/ends.hpp"

#include "qt/chop.hpp"

namespace qtqbd {
namespace {

template <class T>
BasicQT<T> clipped(BasicQT<T> a, Index rows, Index cols) {
  if (a.u().rows() <= rows && a.v().rows() <= cols) return a;
  return BasicQT<T>::from_parts(a.symbol(), a.u().topRows(std::min(rows, a.u().rows())),
                                a.v().topRows(std::min(cols, a.v().rows())));
}

template <class T>
MatrixOf<T> both_factors(const MatrixOf<T>& top, const MatrixOf<T>& bottom, Index rows) {
  require_storage(rows, top.cols() + bottom.cols());
  MatrixOf<T> both = resized<T>(top, rows, top.cols() + bottom.cols());
  both.rightCols(bottom.cols()) = at_the_end<T>(bottom, rows);
  return both;
}

}  // namespace

template <class T>
BasicQT<T> from_the_end(const Finite<T>& a) {
  return BasicQT<T>::from_parts(a.symbol().reflected().shifted(a.cols() - a.rows()), a.tail().u(),
                                a.tail().v());
}

template <class T>
MatrixOf<T> at_the_end(const MatrixOf<T>& x, Index rows) {
  require_storage(rows, x.cols());
  MatrixOf<T> y = MatrixOf<T>::Zero(rows, x.cols());
  y.bottomRows(x.rows()) = x.colwise().reverse();
  return y;
}

template <class T>
LowRank<T> whole_correction(const Finite<T>& a) {
  return {both_factors<T>(a.head().u(), a.tail().u(), a.rows()),
          both_factors<T>(a.head().v(), a.tail().v(), a.cols())};
}

// The symbol stays whole where it reaches past the matrix. Cutting it would leave a step, and so a
// Hankel part of full rank.
template <class T>
Finite<T> joined(Index rows, Index cols, BasicQT<T> head, const BasicQT<T>& tail) {
  return Finite<T>::from_parts(rows, cols, clipped(std::move(head), rows, cols),
                               clipped(corner_only(tail), rows, cols));
}

template <class T>
Finite<T> settled(Finite<T> a, const Truncation& cut) {
  const BasicQT<T>& top = a.head();
  const BasicQT<T>& bottom = a.tail();
  const bool meet = top.u().rows() + bottom.u().rows() > a.rows() &&
                    top.v().rows() + bottom.v().rows() > a.cols();
  if (order_of(a) <= kCheapDense && (meet || a.symbol().reach() > order_of(a))) return densified(a);
  if (!meet) return a;
  if (order_of(a) <= kLargestDense && 4 * (top.rank() + bottom.rank()) > order_of(a)) {
    return densified(a);
  }
  Sum<T> sum;
  sum.add(top).add_outer(at_the_end<T>(bottom.u(), a.rows()), at_the_end<T>(bottom.v(), a.cols()));
  return Finite<T>::from_parts(a.rows(), a.cols(), sum.minimal(cut), {});
}

template <class T>
Finite<T> shortened(const Finite<T>& a, Index order) {
  const Index spare = std::min(a.rows(), a.cols()) - order;
  if (spare <= 0) return a;
  return Finite<T>::from_parts(a.rows() - spare, a.cols() - spare, a.head(), a.tail());
}

template <class T>
MatrixOf<T> transposed_times(const Finite<T>& a, const MatrixOf<T>& x) {
  if (a.is_dense()) return mul(transposed(a.entries().topRows(x.rows())), x);
  MatrixOf<T> y = a.head().apply_transposed(x);
  if (y.rows() > a.cols()) y.conservativeResize(a.cols(), x.cols());
  const Index reached = x.rows() + a.tail().u().rows() - a.rows();
  if (reached <= 0) return y;
  const MatrixOf<T> last = at_the_end<T>(x.bottomRows(reached), a.tail().u().rows());
  const MatrixOf<T> image = mul(a.tail().v(), inner<T>(a.tail().u(), last));
  add_padded<T>(y, at_the_end<T>(image, a.cols()));
  return y;
}

template <class T>
void add_corner_products(const Finite<T>& a, const MatrixOf<T>& x, MatrixOf<T>& y) {
  const BasicQT<T>& top = a.head();
  const BasicQT<T>& bottom = a.tail();
  gemm(1, top.u(), inner<T>(top.v(), x), 1, y.topRows(top.u().rows()));
  const MatrixOf<T> last = x.bottomRows(bottom.v().rows()).colwise().reverse();
  y.bottomRows(bottom.u().rows()) +=
      mul(bottom.u(), inner<T>(bottom.v(), last)).colwise().reverse();
}

template <class T>
Finite<T> plus_identity(const Finite<T>& a, Given<T> c) {
  if (a.is_dense()) return Finite<T>::from_dense(a.entries() + c * identity<T>(a.rows()));
  const BasicQT<T>& head = a.head();
  const BasicLaurent<T> symbol = a.symbol() + BasicLaurent<T>(0, VectorOf<T>::Constant(1, c));
  return Finite<T>::from_parts(a.rows(), a.cols(),
                               BasicQT<T>::from_parts(symbol, head.u(), head.v(), head.limit()),
                               a.tail());
}

QTQBD_FOR_SCALARS(from_the_end);
QTQBD_FOR_SCALARS(at_the_end);
QTQBD_FOR_SCALARS(whole_correction);
QTQBD_FOR_SCALARS(joined);
QTQBD_FOR_SCALARS(settled);
QTQBD_FOR_SCALARS(shortened);
QTQBD_FOR_SCALARS(transposed_times);
QTQBD_FOR_SCALARS(add_corner_products);
QTQBD_FOR_SCALARS(plus_identity);

}  // namespace qtqbd
