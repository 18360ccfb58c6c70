// The numerical range of a matrix that has a low rank but for noise, and is known by its products.
#pragma once

#include <optional>

#include "kernels/dense.hpp"

namespace qtqbd {

class LinearMap {
 public:
  virtual ~LinearMap() = default;
  virtual Index cols() const = 0;
  virtual Matrix times(Matrix x) = 0;
  virtual Matrix transposed_times(const Matrix& y) = 0;
};

/// Singular values up to `cutoff` are dropped. So are those up to `noise` once they stop falling.
struct Negligible {
  double cutoff, noise;
};

struct DominantRange {
  Matrix basis;  // orthonormal
  double level;  // where the singular values were cut
};

/// Searches with `width` columns, and then with more. There is none if `widest` are too few.
std::optional<DominantRange> dominant_range(LinearMap& map, Negligible small, Index width,
                                            Index widest);

}  // namespace qtqbd
