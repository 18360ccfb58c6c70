// Code that knows nothing of qtqbd. It allocates, resizes and frees matrices as the program starts.
#include <Eigen/Core>
#include <cstdlib>

namespace {

struct Exercise {
  Exercise() noexcept {
    for (Eigen::Index n = 1; n < 40; ++n) {
      Eigen::MatrixXd a = Eigen::MatrixXd::Identity(n, n);
      a.conservativeResize(n, n + 3);
      Eigen::VectorXd column;
      column.resize(n);
      column = a.col(0);
      if (column.sum() != 1) std::abort();
    }
  }
} const exercise;

}  // namespace
