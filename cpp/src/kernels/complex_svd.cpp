// Reflections and phases take a complex matrix to a real bidiagonal one, which is decomposed.
#include "core/support.hpp"
#include "kernels/reflector.hpp"

namespace qtqbd {

template <>
Svd<Complex> svd<Complex>(const ComplexMatrix& a) {
  const Index n = a.rows();
  ComplexMatrix rest = a;
  ComplexMatrix left = identity<Complex>(n);
  ComplexMatrix right = left;
  Matrix bidiagonal = Matrix::Zero(n, n);
  for (Index k = 0; k < n; ++k) {
    const Reflector below(rest.col(k).tail(n - k));
    below.from_left(rest.bottomRightCorner(n - k, n - k));
    below.from_right(left.rightCols(n - k));
    const Complex phase = phase_of(rest(k, k));
    rest.row(k) *= std::conj(phase);
    left.col(k) *= phase;
    bidiagonal(k, k) = rest(k, k).real();
    if (k + 1 == n) break;

    const Reflector beside(rest.row(k).tail(n - k - 1).adjoint());
    beside.from_right(rest.bottomRightCorner(n - k, n - k - 1));
    beside.from_right(right.rightCols(n - k - 1));
    const Complex turn = std::conj(phase_of(rest(k, k + 1)));
    rest.col(k + 1) *= turn;
    right.col(k + 1) *= turn;
    bidiagonal(k, k + 1) = rest(k, k + 1).real();
    InterruptScope::check();
  }
  Svd<> real = svd(bidiagonal);
  return {mul(left, ComplexMatrix(real.left.cast<Complex>())), std::move(real.values),
          mul(right, ComplexMatrix(real.right.cast<Complex>()))};
}

}  // namespace qtqbd
