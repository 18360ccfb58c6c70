// The phases that some events can reach, which become the modes of a chain.
#pragma once

#include <map>
#include <set>

#include "models/changes.hpp"

namespace qtqbd::models {

struct Reached {
  /// The number of these phases, which are added if they are new.
  Index number(const Phases& phases);
  /// Adds all that the changes lead to from `slots`. Throws LimitError for too many.
  void explore(const std::function<Changes(const Counts&, const Phases&)>& changes_in);
  /// Whether a mode occurs with the cell of these counters.
  bool occurs(const State& state) const;

  std::vector<Index> thresholds;
  std::vector<Phases> modes;
  std::map<Phases, Index> numbers;
  std::set<std::pair<Counts, Index>> slots;  ///< all occur if it is empty
};

}  // namespace qtqbd::models
