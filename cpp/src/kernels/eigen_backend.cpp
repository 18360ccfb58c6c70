#include "kernels/eigen_backend.hpp"

#include <Eigen/LU>
#include <Eigen/SVD>

namespace qtqbd {
namespace {

Matrix copy_of(const View& a) {
  using Window = Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>;
  if (a.flipped) return Window(a.data, a.cols, a.rows, a.stride).transpose();
  return Window(a.data, a.rows, a.cols, a.stride);
}

}  // namespace

void eigen_gemm(double alpha, const View& a, const View& b, MatrixRef& c) {
  c.noalias() += alpha * copy_of(a) * copy_of(b);
}

Matrix eigen_solve(const Matrix& a, const Matrix& b) {
  return Eigen::PartialPivLU<Matrix>(a).solve(b);
}

Svd<> eigen_svd(const Matrix& a) {
  const Eigen::JacobiSVD<Matrix, Eigen::NoQRPreconditioner> parts(
      a, Eigen::ComputeFullU | Eigen::ComputeFullV);
  return {parts.matrixU(), parts.singularValues(), parts.matrixV()};
}

}  // namespace qtqbd
