// The exponential of an upper block triangular block Toeplitz subgenerator.
#pragma once

#include "qtqbd/core/options.hpp"

namespace qtqbd {

/// The first block row of exp(`t` T), where `blocks` is the first block row of T. The result has as
/// many blocks. There is at least one, and all are square and of one order. Only the diagonal of
/// the first may be negative, and the rows of their sum add up to at most 0. `t` is finite and not
/// negative. Throws LimitError if `t` times the largest rate is past 5e9.
///
/// Of `options` it uses repair and the methods "taylor" (with scaling and squaring; the default),
/// "epsilon-circulant" and "embedding".
std::vector<Matrix> toeplitz_exponential(const std::vector<Matrix>& blocks, double t = 1,
                                         const Options& options = {});

}  // namespace qtqbd
