// The dense kernels in Eigen, for builds without BLAS and LAPACK.
#pragma once

#include "kernels/dense.hpp"

namespace qtqbd {

/// c += alpha a b.
void eigen_gemm(double alpha, const View& a, const View& b, MatrixRef& c);
Matrix eigen_solve(const Matrix& a, const Matrix& b);
Svd<> eigen_svd(const Matrix& a);

}  // namespace qtqbd
