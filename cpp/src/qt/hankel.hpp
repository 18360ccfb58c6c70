// Products of Hankel matrices, as low-rank factors.
#pragma once

#include <optional>

#include "qt/folded_hankel.hpp"
#include "qt/toeplitz.hpp"

namespace qtqbd {

/// The factors of u vᵀ.
struct LowRank {
  Matrix u, v;
};

/// H(a⁺), to within `cut` relative to `scale`, for an `a` that has a positive power.
class CompressedHankel {
 public:
  CompressedHankel(const Strip& a, double scale, const Truncation& cut);
  /// H(a⁺) H(b⁺), where `scale` is to b what the other is to a. The terms do not cancel.
  LowRank times(const Strip& b, double scale) const;

 private:
  Matrix unfolded(const Eigen::Ref<const Matrix>& x) const;

  Index order_;
  double scale_, tol_;
  std::optional<FoldedHankel> folded_;
  LowRank factors_;  // of the folded matrix, if there is one; u is orthonormal
};

}  // namespace qtqbd
