// A chain and its start, with all that the solvers for time need to know of them.
#pragma once

#include "qtqbd/time/duration.hpp"
#include "time/course.hpp"

namespace qtqbd {

struct Origin {
  /// Version 0 is the start as it was given. Later ones may resolve its far tails better.
  std::function<Unrolled(int version)> distribution;
  bool listed = false;  ///< it is some states, not a smooth distribution
  double error = 0;     ///< relative
  double floor = 0;     ///< smaller tails are not known
};

/// The origin that `convert` makes of a distribution and its versions.
Origin origin_from(const JointDistribution& pi,
                   std::function<Unrolled(const JointDistribution&)> convert);

/// Whether a chain drifts off for good, if nothing ends it.
enum class Fate : unsigned char { kReturns, kUnknown, kDrifts };

struct Journey {
  /// With at least these thresholds. The slots that the chain ends in are dead.
  std::function<Course(const Counts&)> course;
  Counts thresholds{};
  /// The counters whose rates are frozen at their thresholds, which must stay out of reach.
  std::vector<int> unsettled;
  Origin origin;
  std::vector<double> decay;  ///< rates that the tails will come near, or empty
  /// With its rates frozen at this threshold of the first counter. It is asked only if that
  /// matters.
  std::function<Fate(int)> fate = [](int /*threshold*/) { return Fate::kReturns; };
};

/// The time until the chain ends.
Duration duration_of(Journey journey, const Options& options);

/// The distribution at each time. `stationary` may be called for late times,
/// unless it is empty.
std::vector<JointDistribution> distributions_at(
    Journey journey, const Vector& times, const Options& options,
    const std::function<JointDistribution()>& stationary);

}  // namespace qtqbd
