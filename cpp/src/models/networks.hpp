// The chain of any network of stations.
#pragma once

#include "models/builder.hpp"

namespace qtqbd::models {

/// What a job does whose next station is full. kHold is for stations in series.
enum class WhenFull : unsigned char { kLose, kHold, kRepeat };

/// All is checked, and has an entry for each station.
struct NetworkPlan {
  std::vector<MAP> arrival;
  Stations stations;
  Matrix routing;
  Vector leaving;
  WhenFull full = WhenFull::kLose;
  double abandonment = 0;  ///< for a single station
};

Model network_model(const NetworkPlan& plan);
Times network_times(const NetworkPlan& plan, const Explored& model);

void require_room(const Capacity& capacity, Index servers);

}  // namespace qtqbd::models
