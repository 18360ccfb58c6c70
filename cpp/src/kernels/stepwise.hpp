// Factorizations that poll the InterruptScope as they go. LAPACK and Eigen cannot be stopped, so
// these take over at the sizes where one call to them would keep the user waiting.
#pragma once

#include "kernels/dense.hpp"

namespace qtqbd {

/// The most multiplications that go to the back end in one call: a few tenths of a second.
Index longest_call();

/// b = a⁻¹ b, by LU factorization with partial pivoting in `a`. Returns false on a zero pivot.
bool stepwise_solve(Matrix& a, Matrix& b);

/// The errors are a small multiple of the rounding error of the largest singular value.
Svd<> stepwise_svd(Matrix a);

}  // namespace qtqbd
