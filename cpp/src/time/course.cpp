#include "time/course.hpp"

#include <set>

#include "core/support.hpp"

namespace qtqbd {
namespace {

// A smaller probability in a trap is taken for the rounding error of a start.
constexpr double kStartNoise = 1e-14;
constexpr Index kMostSearched = 300000;

using Neighbours = std::vector<std::vector<int>>;

// Spreads the marks from the marked slots to their neighbours.
void spread_marks(const Neighbours& neighbours, std::vector<bool>& marks) {
  std::vector<Index> queue;
  for (Index slot = 0; slot < count(marks); ++slot) {
    if (marks[slot]) queue.push_back(slot);
  }
  for (Index at = 0; at < count(queue); ++at) {
    for (const int next : neighbours[queue[at]]) {
      if (!marks[next]) queue.push_back(next);
      marks[next] = true;
    }
  }
}

}  // namespace

MoveTable with_thresholds(const MoveTable& table, Counts thresholds) {
  for (int axis = 0; axis < table.counters(); ++axis)
    thresholds[axis] = std::max(thresholds[axis], table.threshold(axis));
  MoveTable raised(table.counters(), thresholds, table.modes());
  for (Index slot = 0; slot < count(raised.slots()); ++slot) {
    const State state = raised.state(slot);
    raised[state] = table[state];
    if (slot % 4096 == 4095) InterruptScope::check();
  }
  return raised;
}

bool Course::goes_on() const {
  for (Index slot = 0; slot < count(table.slots()); ++slot) {
    if (table.live(table.state(slot)) && !is_trapped(slot)) return true;
  }
  return false;
}

void prune(Course& course, const Vector& start, const std::vector<int>& frozen) {
  MoveTable& table = course.table;
  const Index slots = count(table.slots());
  Neighbours onward(slots), backward(slots);
  std::vector<bool> can_end(slots);
  bool has_target = false;
  for (Index slot = 0; slot < slots; ++slot)
    has_target = has_target || !table.live(table.state(slot));
  for (Index slot = 0; slot < slots; ++slot) {
    const State state = table.state(slot);
    const auto is_past = [&](int axis) { return state.n[axis] == table.threshold(axis); };
    can_end[slot] = course.ending[slot] > 0 || (has_target && !table.slots()[slot].empty() &&
                                                std::any_of(frozen.begin(), frozen.end(), is_past));
    for (const Move& move : table.slots()[slot]) {
      for_each_landing(table.thresholds(), table.counters(), state, move, [&](const State& next) {
        onward[slot].push_back(static_cast<int>(table.slot(next)));
        backward[table.slot(next)].push_back(static_cast<int>(slot));
      });
    }
    if (slot % 4096 == 4095) InterruptScope::check();
  }
  spread_marks(backward, can_end);
  std::vector<bool> likely(slots), possible(slots);
  for (Index slot = 0; slot < slots; ++slot) {
    const bool live = table.live(table.state(slot));
    if (!can_end[slot]) onward[slot].clear();
    likely[slot] = live && start[slot] > kStartNoise;
    possible[slot] = live && start[slot] != 0;
  }
  spread_marks(onward, likely);
  spread_marks(onward, possible);
  course.trapped.assign(slots, false);
  for (Index slot = 0; slot < slots; ++slot) {
    course.trapped[slot] = !can_end[slot] && likely[slot];
    if (can_end[slot] && possible[slot]) continue;
    table[table.state(slot)].clear();
    course.ending[slot] = 0;
    if (!course.trapped[slot]) table.mark_dead(slot);
  }
}

bool never_ends(const Course& course, const std::vector<std::pair<State, double>>& start) {
  const MoveTable& table = course.table;
  Counts bounds{};
  for (int axis = 0; axis < table.counters(); ++axis)
    bounds[axis] = 8 * (table.threshold(axis) + table.span(axis));
  std::set<std::pair<Counts, Index>> seen;
  std::vector<State> queue;
  for (const auto& [state, probability] : start) {
    for (int axis = 0; axis < table.counters(); ++axis)
      bounds[axis] = std::max(bounds[axis], 2 * state.n[axis]);
    if (seen.emplace(state.n, state.mode).second) queue.push_back(state);
  }
  // A step may turn one counter into another.
  const Index bound = *std::max_element(bounds.begin(), bounds.end()) * table.counters();
  for (Index at = 0; at < count(queue); ++at) {
    const State state = queue[at];
    if (course.ending[table.slot(state)] > 0 || at > kMostSearched) return false;
    for (const Move& move : table[state]) {
      const State next = move.from(state);
      const bool within = *std::max_element(next.n.begin(), next.n.end()) <= bound;
      if (within && seen.emplace(next.n, next.mode).second) queue.push_back(next);
    }
    if (at % 4096 == 4095) InterruptScope::check();
  }
  return true;
}

}  // namespace qtqbd
