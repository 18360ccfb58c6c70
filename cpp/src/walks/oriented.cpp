#include "walks/oriented.hpp"

#include "core/support.hpp"

namespace qtqbd {

Weights OrientedWalk::weights() const {
  // A small weight magnifies whatever reaches far into the phase in a few moves.
  const bool simple = table.threshold(0) == 1 && table.span(1) == 1;
  const double least = simple ? 0.2 : std::pow(0.6, 1 / static_cast<double>(table.span(1)));
  return {std::max(std::sqrt(decay[1]), least), table.threshold(1)};
}

double OrientedWalk::rounding_error() const {
  return 4 * kEps * (2 + 1 / (1 - decay[0]) + 1 / (1 - decay[1]));
}

double OrientedWalk::rounding_error(double stiffness) const {
  return rounding_error() + 4 * kEps * stiffness;
}

double relative_to_means(double absolute, const Distribution& pi) {
  double error = 0;
  for (const double mean : pi.mean()) error += mean > 0 ? absolute / mean : 0;
  return std::min(error, 1.0);
}

}  // namespace qtqbd
