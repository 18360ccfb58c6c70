#include "equations/linear_kernel.hpp"

#include "kernels/dense.hpp"
#include "kernels/schur.hpp"
#include "kernels/simd.hpp"

namespace qtqbd {

// With both matrices triangular, the columns of X follow one from another by substitution.
ComplexMatrix solve_by_schur(const LinearKernel& k, const ComplexMatrix& a, const ComplexMatrix& b,
                             const ComplexMatrix& c) {
  const Schur left = schur(a);
  const Schur right = schur(b);
  const ComplexMatrix& s = left.triangle;
  const ComplexMatrix& t = right.triangle;
  const double negligible = 64 * kEps * k.size(s.cwiseAbs().maxCoeff(), t.cwiseAbs().maxCoeff());
  ComplexMatrix y = mul(adjoint(left.vectors), mul(c, right.vectors));
  for (Index j = 0; j < y.cols(); ++j) {
    const ComplexMatrix known = mul(y.leftCols(j), t.col(j).head(j));
    y.col(j) -= k.sum * known;
    if (k.product != 0) gemm(-k.product, s, known, 1, y.col(j));
    for (Index i = y.rows() - 1; i >= 0; --i) {
      const Complex pivot = k(s(i, i), t(j, j));
      if (std::abs(pivot) <= negligible) k.throw_singular_at(s(i, i), t(j, j));
      y(i, j) /= pivot;
      axpy_loop(-k.slope(t(j, j)) * y(i, j), &s(0, i), &y(0, j), i);
    }
    InterruptScope::check();
  }
  if (!y.allFinite()) k.throw_singular("");
  return mul(left.vectors, mul(y, adjoint(right.vectors)));
}

}  // namespace qtqbd
