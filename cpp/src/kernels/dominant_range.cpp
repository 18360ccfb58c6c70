#include "kernels/dominant_range.hpp"

#include <cmath>

#include "core/support.hpp"

namespace qtqbd {
namespace {

// A range is accepted once this many of the directions found are negligible. It takes one more to
// show that singular values have stopped falling, since an oscillation gives two equal ones.
constexpr Index kSpareDirections = 2;

// How many of the values, which roughly fall, come before those that are all at most `level`.
Index count_above(const Vector& values, double level) {
  Index rank = values.size();
  while (rank > 0 && values[rank - 1] <= level) --rank;
  return rank;
}

}  // namespace

// Each column of a random sketch holds all of the noise, so a sketch only shows that the width is
// far too small. One step of subspace iteration then tells the weak directions from the noise.
std::optional<DominantRange> dominant_range(LinearMap& map, Negligible small, Index width,
                                            Index widest) {
  for (width = std::min(width, widest); width <= widest; width += width / 2) {
    InterruptScope::check();
    const Range sketch = orthonormal_range(map.times(random_matrix(map.cols(), width, 0)), 0);
    const Index witnesses = sketch.basis.cols() - (width - kSpareDirections);
    const double all_noise =
        std::max(small.cutoff, small.noise) * std::sqrt(static_cast<double>(sketch.basis.rows()));
    if (witnesses > 0 && sketch.coefficients.bottomRows(witnesses).norm() > all_noise) continue;

    Matrix right = orthonormal_range(map.transposed_times(sketch.basis), 0).basis;
    const Range left = orthonormal_range(map.times(std::move(right)), 0);
    const Vector values = left.coefficients.rowwise().norm();
    if (const Index rank = count_above(values, small.cutoff); rank + kSpareDirections <= width) {
      return DominantRange{left.basis.leftCols(rank), small.cutoff};
    }
    const double level = std::min(2 * values.minCoeff(), small.noise);
    if (const Index rank = count_above(values, level); rank + kSpareDirections < width) {
      return DominantRange{left.basis.leftCols(rank), level};
    }
  }
  return {};
}

}  // namespace qtqbd
