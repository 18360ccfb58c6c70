// The numerical range of a matrix that has a low rank but for noise, and is known by its products.
#pragma once

#include <optional>

#include "kernels/dense.hpp"

namespace qtqbd {

template <class T = double>
class LinearMap {
 public:
  virtual ~LinearMap() = default;
  virtual Index cols() const = 0;
  virtual MatrixOf<T> times(MatrixOf<T> x) = 0;
  virtual MatrixOf<T> adjoint_times(const MatrixOf<T>& y) = 0;
};

/// Singular values up to `cutoff` are dropped. So are those up to `noise` once they stop falling.
struct Negligible {
  double cutoff, noise;
};

template <class T = double>
struct DominantRange {
  MatrixOf<T> basis;  // orthonormal
  double level;       // where the singular values were cut
};

/// Searches with `width` columns, and then with more. There is none if `widest` are too few.
template <class T = double>
std::optional<DominantRange<T>> dominant_range(LinearMap<T>& map, Negligible small, Index width,
                                               Index widest);

}  // namespace qtqbd
