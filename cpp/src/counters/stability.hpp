// Whether a process has a stationary distribution.
#pragma once

#include "counters/table.hpp"

namespace qtqbd {

struct Diagnosis {
  Stability stability;
  bool reducible = false;
  bool zero_drift = false;  ///< in the interior
  /// The same closed class, with the slots that it never meets marked dead. Without modes they
  /// also drain into it, for the solvers that cannot leave them out.
  MoveTable table;
  State anchor;   ///< a state of that class
  Counts base{};  ///< the least value of each counter in it
};

Diagnosis diagnose(const MoveTable& table);

/// Passes on the diagnosis of a process with geometric tails. Throws for any other.
Diagnosis require_solvable(Diagnosis found);

}  // namespace qtqbd
