// A sequence that is read where it lies, so that reflecting or cutting it copies nothing.
#pragma once

#include <algorithm>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

/// Entry d is data[(d - low) step] for `size` values of d from `low` on, and zero elsewhere.
template <class T>
struct BasicStrip {
  const T* data = nullptr;
  Index size = 0;
  Index low = 0;
  Index step = 1;  // or -1

  Index high() const { return low + size - 1; }
  const T* at(Index d) const { return data + (d - low) * step; }
  /// The entries in the order in which they lie in memory.
  Eigen::Map<const VectorOf<T>> stored() const { return {step > 0 ? data : at(high()), size}; }

  /// Entry d moves to -d.
  BasicStrip reflected() const {
    return size == 0 ? BasicStrip{} : BasicStrip{at(high()), size, -high(), -step};
  }
  /// Entry d moves to d + by.
  BasicStrip shifted(Index by) const { return {data, size, low + by, step}; }
  /// The entries from `first` to `last`.
  BasicStrip window(Index first, Index last) const {
    first = std::max(first, low);
    last = std::min(last, high());
    return first > last ? BasicStrip{} : BasicStrip{at(first), last - first + 1, first, step};
  }
};
using Strip = BasicStrip<double>;

}  // namespace qtqbd
