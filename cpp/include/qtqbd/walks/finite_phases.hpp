// Quasi-birth-death processes whose blocks are finite quasi-Toeplitz matrices, such as two queues
// of which the second has a long buffer.
#pragma once

#include "qtqbd/chains/qbd.hpp"

namespace qtqbd {

/// Throws InvalidModelError if the blocks are not those of a Markov chain.
void validate(const Qbd<FiniteQT>& chain, const Options& options = {});

/// The stationary distribution of (level, phase). If the phase all but never reaches one of its
/// ends, the cost is that of a chain without that end, whatever the order. Otherwise the chain is
/// solved as one with sparse blocks.
Distribution solve(const Qbd<FiniteQT>& chain, const Options& options = {});

/// Throws UnstableError, as `solve` does, unless there is exactly one stationary distribution.
void require_stationary(const Qbd<FiniteQT>& chain, const Options& options = {});

}  // namespace qtqbd
