#include "qt/norms.hpp"

#include "finite/ends.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

// The shortest matrix that has every row and column of this one.
template <class T>
Finite<T> essential(const Finite<T>& a) {
  return shortened(a, extent(a) + 2 * a.symbol().reach() + 1);
}

}  // namespace

template <class T>
double BasicFiniteQT<T>::norm_inf() const {
  if (is_dense()) return qtqbd::norm_inf(entries_.cwiseAbs());
  const Finite<T> a = essential(*this);
  LowRank<T> e = whole_correction(a);
  const Index rank = std::max<Index>(1, e.u.cols());
  require_storage(order_of(a), rank);
  return absolute_row_sums(symbol(), resized<T>(e.u, a.rows(), rank),
                           resized<T>(e.v, a.cols(), rank), a.cols())
      .maxCoeff();
}

// With an orthonormal basis Q for the rows of the correction, A Q holds all that the correction
// touches. The rest of A is that of its Toeplitz part.
template <class T>
double BasicFiniteQT<T>::norm_frobenius() const {
  if (is_dense()) return length(entries_.data(), entries_.size());
  const double scale = unit_scale(magnitude_);
  double squares = 0;
  for (Index d = symbol().low(); d <= symbol().high(); ++d) {
    const Index entries = std::max<Index>(0, std::min(rows_, cols_ - d) - std::max<Index>(0, -d));
    squares += static_cast<double>(entries) * std::norm(scale * symbol()[d]);
  }
  if (head_.rank() + tail_.rank() == 0) return std::sqrt(squares) / scale;
  const Finite<T> a = scale * essential(*this);
  const MatrixOf<T> basis = orthonormal_range<T>(whole_correction(a).v.conjugate(), 0).basis;
  squares -= from_parts(a.rows(), a.cols(), BasicQT<T>(a.symbol()), {}).apply(basis).squaredNorm();
  return std::sqrt(std::max(0.0, squares) + a.apply(basis).squaredNorm()) / scale;
}

template <class T>
double BasicFiniteQT<T>::norm_qt() const {
  return is_dense() ? entries_.cwiseAbs().sum() : head_.norm_qt() + tail_.norm_qt();
}

template double BasicFiniteQT<double>::norm_inf() const;
template double BasicFiniteQT<Complex>::norm_inf() const;
template double BasicFiniteQT<double>::norm_frobenius() const;
template double BasicFiniteQT<Complex>::norm_frobenius() const;
template double BasicFiniteQT<double>::norm_qt() const;
template double BasicFiniteQT<Complex>::norm_qt() const;

}  // namespace qtqbd
