// Products of Hankel matrices, as low-rank factors.
#pragma once

#include <optional>

#include "qt/folded_hankel.hpp"
#include "qt/toeplitz.hpp"

namespace qtqbd {

/// The factors of u vᵀ.
template <class T = double>
struct LowRank {
  MatrixOf<T> u, v;
};

/// H(a⁺), to within `cut` relative to `scale`, for an `a` that has a positive power.
template <class T = double>
class CompressedHankel {
 public:
  CompressedHankel(const BasicStrip<T>& a, double scale, const Truncation& cut);
  /// H(a⁺) H(b⁺), where `scale` is to b what the other is to a. The terms do not cancel.
  LowRank<T> times(const BasicStrip<T>& b, double scale) const;

 private:
  MatrixOf<T> unfolded(const Eigen::Ref<const MatrixOf<T>>& x) const;

  Index order_;
  double scale_, tol_;
  std::optional<FoldedHankel<T>> folded_;
  LowRank<T> factors_;  // of the folded matrix, if there is one; u is orthonormal
};

}  // namespace qtqbd
