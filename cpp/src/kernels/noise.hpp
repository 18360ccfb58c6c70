// The one rule for telling rounding noise from what is really there.
#pragma once

#include "core/support.hpp"

namespace qtqbd {

/// The level below which nothing can be told of a sequence that a transform has computed.
///
/// A transform is unitary and spreads its rounding errors evenly. So it leaves white noise whose
/// Euclidean norm is about one unit in the last place of `size`, however long the sequence is.
/// `size` is the norm of the operands, times any factor by which later steps magnify their errors.
/// The squares of independent errors add up. So a quantity that holds the noise `copies` times has
/// √copies times as much of it: a Hankel matrix of order n holds each coefficient up to n times,
/// the sequence holds it once, and one of its n coefficients holds 1 / n of it.
///
/// No cut may lie below this level. Noise has no decay and full rank, so a cut that tries to keep
/// it makes bands and ranks grow without end.
inline double rounding_noise(double size, double copies = 1) {
  return kEps * size * std::sqrt(copies);
}

}  // namespace qtqbd
