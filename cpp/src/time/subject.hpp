// A process or a dense QBD as tables of moves, with the way from its user's states to theirs.
#pragma once

#include "qtqbd/time/evolution.hpp"
#include "time/journey.hpp"

namespace qtqbd {

struct Subject {
  explicit Subject(const Process& process);
  /// Its level is the counter, and its phase the mode.
  Subject(const Qbd<Matrix>& chain, bool repair);

  /// Throws InvalidModelError, with the name, if the start does not fit.
  Origin origin(const Start& start, const std::string& name) const;
  /// Throws the same unless there is such a state.
  State table_state(const std::vector<Index>& counters, Index mode, const std::string& name) const;

  /// A state of the table in the user's counters and mode. It is empty if there is no such state.
  std::function<std::optional<Start::Entry>(const State&)> user_state;
  /// With these thresholds for the unsettled counters.
  std::function<MoveTable(const Counts&)> table;
  std::shared_ptr<const MoveTable> first;
  std::vector<int> unsettled;
  Time time = Time::kContinuous;
  bool by_levels = false;
  std::optional<Index> levels;
  std::optional<Process> compared;  ///< the process, if its table has sorted counters

 private:
  Unrolled listed(const std::vector<Start::Entry>& states, const std::string& name) const;
  Unrolled converted(const JointDistribution& pi, const std::vector<Index>& images,
                     const std::string& name) const;
  std::vector<Index> mode_images(const Start& start, const std::string& name) const;
  Index user_modes() const { return by_levels ? 1 : first->modes() / (compared ? 2 : 1); }
  int user_counters() const { return by_levels ? 2 : first->counters(); }
};

}  // namespace qtqbd
