// Quasi-birth-death processes whose blocks are finite quasi-Toeplitz matrices, such as two queues
// of which the second has a long buffer.
#pragma once

#include "qtqbd/chains/qbd.hpp"

namespace qtqbd {

/// Throws InvalidModelError if the blocks of `chain` are not those of a Markov chain. Of `options`
/// only `repair` is read.
void validate(const Qbd<FiniteQT>& chain, const Options& options = {});

/// The stationary distribution of (level, phase) in `chain`. If there are over 400 phases, no last
/// level, and the phase all but never reaches one of its ends, the cost is that of a chain without
/// that end, whatever the order. `options` are then those of a Qbd<QT>, and "cr" acts as "auto".
/// Otherwise the chain is solved as one with sparse blocks, with the options and errors of that.
/// Throws LimitError if the probability lies at the last of more than 2^22 phases.
Distribution solve(const Qbd<FiniteQT>& chain, const Options& options = {});

/// Throws UnstableError, as `solve` does with these `options`, unless `chain` has exactly one
/// stationary distribution.
void require_stationary(const Qbd<FiniteQT>& chain, const Options& options = {});

}  // namespace qtqbd
