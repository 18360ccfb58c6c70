// Lower bounds on how many singular values of H(a⁺) lie above a level. They let a hopeless
// compression stop early. `tail` holds the positive powers of a.
#pragma once

#include "kernels/strip.hpp"

namespace qtqbd {

/// A bound for the cost of one transform.
template <class T = double>
Index least_hankel_rank(const BasicStrip<T>& tail, double level);

/// `size` if one well-chosen section of that size shows it, and else 0. Costs an LU factorization.
template <class T = double>
Index hankel_section_rank(const BasicStrip<T>& tail, Index size, double level);

}  // namespace qtqbd
