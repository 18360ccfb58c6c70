// Low-rank factors of a Hankel matrix.
#pragma once

#include "qt/toeplitz.hpp"

namespace qtqbd {

/// The factors of u vᵀ.
struct LowRank {
  Matrix u, v;
};

/// H(a⁺) = u vᵀ to within `cut` relative to `scale`, with no cancellation among its terms.
LowRank compress_hankel(const Strip& a, double scale, const Truncation& cut);

/// H(a⁺) x, with H right to within `cut` relative to `scale`.
Matrix hankel_times(const Strip& a, const Matrix& x, double scale, const Truncation& cut);

}  // namespace qtqbd
