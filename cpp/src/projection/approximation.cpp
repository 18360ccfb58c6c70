#include "projection/approximation.hpp"

#include "core/support.hpp"
#include "kernels/dense.hpp"

namespace qtqbd {

Layout layout_of(const MoveTable& table, int axis, double decay, Index highest) {
  const Index group = table.tail_reach(axis).span();
  for (Index slot = 0; slot < count(table.slots()); ++slot) {
    const State state = table.state(slot);
    if (state.n[axis] == table.threshold(axis) || !table.live(state)) continue;
    for (const Move& move : table.slots()[slot])
      highest = std::max(highest, move.from(state).n[axis]);
  }
  return {std::max(table.threshold(axis), highest - group + 1), group, decay};
}

double Moments::distance(const Moments& other) const {
  const Vector sizes = means.cwiseAbs().cwiseMax(1e-300);
  // A counter that hardly varies is measured by the rounding of its mean.
  const Vector spreads =
      (cov.diagonal().cwiseAbs() + kEps * sizes.cwiseAbs2()).cwiseSqrt().cwiseMax(1e-150);
  const Matrix scaled =
      spreads.cwiseInverse().asDiagonal() * (cov - other.cov) * spreads.cwiseInverse().asDiagonal();
  const Eigen::Vector4d parts(max_abs((means - other.means).cwiseQuotient(sizes)), max_abs(scaled),
                              max_abs(modes - other.modes), max_abs(plain - other.plain));
  return parts.allFinite() ? parts.maxCoeff() : kInfinity;
}

}  // namespace qtqbd
