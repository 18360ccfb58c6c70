// The stationary solution in one size of the bases, refined in extended precision.
#pragma once

#include <utility>

#include "core/support.hpp"
#include "counters/decay.hpp"
#include "counters/stability.hpp"
#include "projection/approximation.hpp"
#include "projection/solvers.hpp"

namespace qtqbd {

/// Solves one process in growing bases, and carries what it learns from each to the next.
class StationarySolver {
 public:
  StationarySolver(const Diagnosis& diagnosis, const DecayRates& decay);

  /// Refines until the rounding errors are below `goal`, or stop falling. Empty if the bases of
  /// this round are past the budget.
  std::optional<Approximation> solve(int round, double goal, const Budget& budget);
  /// The same with all the digits that refinement can get, for far tails.
  std::optional<JointDistribution> solve_precisely(int round, const Budget& budget);
  /// For the report: how the latest round was solved.
  const std::string& note() const { return note_; }

 private:
  std::unique_ptr<ProjectedSolver> prepare(const ProjectedGenerator& q, const Budget& budget);
  bool move_pin(const ProjectedGenerator& q, const ExtendedVector& x);
  void carry_pin(const std::vector<CounterBasis>& bases);

  std::shared_ptr<const MoveTable> table_;
  std::vector<Layout> layouts_;
  State anchor_;
  bool precise_ = false;
  State pin_;  // by its node in each basis
  Counts mesh_lengths_{};
  Vector shares_;  // of the slots, for the Krylov solver
  bool stiff_;     // an elimination in double precision may get no digit right
  bool extended_ = false;
  bool iterative_ = false;
  double unrefined_ = kInfinity;  // what the latest refinement changed
  std::string note_;
};

}  // namespace qtqbd
