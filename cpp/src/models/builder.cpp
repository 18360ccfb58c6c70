#include "models/builder.hpp"

#include <map>
#include <numeric>
#include <set>

#include "core/support.hpp"
#include "counters/tabulate.hpp"

namespace qtqbd::models {
namespace {

constexpr Index kMostReached = 2000000;

// The modes, and with which cells each occurs.
struct Reached {
  std::vector<Phases> modes;
  std::map<Phases, Index> numbers;
  std::set<std::pair<Counts, Index>> slots;  // empty if there are no phases

  bool occurs(const Counts& cell, Index mode) const {
    return slots.empty() || slots.count({cell, mode}) > 0;
  }
};

Reached explore_phases(const Blueprint& plan) {
  Reached found{{plan.places.start}, {{plan.places.start, 0}}, {}};
  if (plan.places.start.empty()) return found;
  std::vector<std::pair<Counts, Index>> queue{{Counts{}, 0}};
  found.slots.insert(queue[0]);
  const auto d = static_cast<int>(plan.thresholds.size());
  for (Index at = 0; at < count(queue); ++at) {
    const Counts cell = queue[at].first;
    Events events;
    plan.events(cell, Phases(found.modes[queue[at].second]), events);
    for (const Change& change : events.changes) {
      if (!(change.rate > 0)) continue;
      const auto [entry, fresh] = found.numbers.try_emplace(change.phases, count(found.modes));
      if (fresh) found.modes.push_back(change.phases);
      // A counter that falls from its threshold may also have been higher.
      Counts choices{};
      for (int axis = 0; axis < d; ++axis)
        choices[axis] = cell[axis] == plan.thresholds[axis] && change.step[axis] < 0 ? 2 : 1;
      Counts higher{};
      do {
        Counts next{};
        for (int axis = 0; axis < d; ++axis)
          next[axis] =
              std::min(cell[axis] + change.step[axis] + higher[axis], plan.thresholds[axis]);
        if (found.slots.emplace(next, entry->second).second)
          queue.emplace_back(next, entry->second);
      } while (advance(higher, choices, d));
    }
    if (count(found.modes) > Process::kMaxModes || count(queue) > kMostReached) {
      throw LimitError(text(
          "the phases of the arrivals and the servers together are past the limit of ",
          Process::kMaxModes, " modes or ", kMostReached, " states; use fewer phases or servers"));
    }
    InterruptScope::check();
  }
  return found;
}

}  // namespace

Changes Changes::step(int axis, Index by) const {
  Changes changed = *this;
  for (Change& change : changed) change.step[axis] += by;
  return changed;
}

Changes Changes::set(int place, int value) const {
  Changes changed = *this;
  for (Change& change : changed) change.phases[place] = value;
  return changed;
}

Changes Changes::times(double probability) const {
  Changes changed = probability > 0 ? *this : Changes();
  for (Change& change : changed) change.rate *= probability;
  return changed;
}

double Changes::rate() const {
  return std::accumulate(begin(), end(), 0.0,
                         [](double sum, const Change& change) { return sum + change.rate; });
}

void Events::add(const Changes& more, Accounting::Row row, bool counts) {
  add(more);
  if (counts) usage[row] += more.rate();
}

int PhasePlaces::add(int size, Show show) {
  shown_.emplace_back(static_cast<int>(start.size()), std::move(show));
  start.resize(start.size() + size);
  return shown_.back().first;
}

std::string PhasePlaces::label(const Phases& phases) const {
  std::string label;
  for (const auto& [place, show] : shown_) {
    const std::string part = show(&phases[place]);
    label += (label.empty() || part.empty() ? "" : ", ") + part;
  }
  return label.empty() ? "idle" : label;
}

Source::Source(MAP stream, PhasePlaces& places, const std::string& name)
    : stream_(std::move(stream)) {
  if (stream_.order() == 1) return;
  place_ = places.add(1, [name](const int* phase) { return text(name, " in phase ", *phase); });
  Index first = 0;
  stream_.interval().alpha().maxCoeff(&first);
  places.start[place_] = static_cast<int>(first);
}

Changes Source::arrivals(const Phases& phases, Events& events) const {
  Changes found;
  const int own = place_ < 0 ? 0 : phases[place_];
  for (int next = 0; next < stream_.order(); ++next) {
    const auto add = [&](Changes& changes, double rate) {
      if (!(rate > 0)) return;
      changes.push_back({{}, phases, rate});
      if (place_ >= 0) changes.back().phases[place_] = next;
    };
    add(events.changes, stream_.d0()(own, next));
    add(found, stream_.d1()(own, next));
  }
  return found;
}

Pool::Pool(PH time, PhasePlaces& places, const std::string& name) : time_(std::move(time)) {
  const auto order = static_cast<int>(time_.order());
  if (order == 1) return;
  time_.mean();  // it must end
  place_ = places.add(order, [name, order](const int* running) {
    std::string all;
    for (int phase = 0; phase < order; ++phase) {
      if (running[phase] == 0) continue;
      all += text(all.empty() ? name + " in phase " : " and ", phase,
                  running[phase] > 1 ? text(" (", running[phase], ")") : "");
    }
    return all;
  });
}

Changes Pool::begun(const Changes& changes, bool begins) const {
  if (!begins || !has_phases()) return changes;
  Changes found;
  for (const Change& change : changes) {
    for (Index phase = 0; phase < time_.order(); ++phase) {
      if (time_.alpha()[phase] == 0) continue;
      found.push_back({change.step, change.phases, change.rate * time_.alpha()[phase]});
      ++found.back().phases[place_ + phase];
    }
  }
  return found;
}

Changes Pool::ends(const Phases& phases, Index running, Events& events, double speed) const {
  Changes found;
  for (Index phase = 0; phase < time_.order() && running > 0 && speed > 0; ++phase) {
    const double pace =
        speed * static_cast<double>(has_phases() ? phases[place_ + phase] : running);
    if (pace == 0) continue;
    Change left{{}, phases, pace * time_.exits()[phase]};
    if (has_phases()) --left.phases[place_ + phase];
    if (left.rate > 0) found.push_back(left);
    for (Index next = 0; next < time_.order(); ++next) {
      if (next == phase || time_.t()(phase, next) == 0) continue;
      events.changes.push_back({{}, left.phases, pace * time_.t()(phase, next)});
      ++events.changes.back().phases[place_ + next];
    }
  }
  return found;
}

Model Blueprint::build(std::vector<Phases>* reached) const {
  const auto d = static_cast<int>(thresholds.size());
  const auto found = std::make_shared<const Reached>(explore_phases(*this));
  const Index modes = count(found->modes);
  const auto events_in = [found, events = events, thresholds = thresholds](const Counts& n,
                                                                           Index mode) {
    Counts cell{};
    for (Index axis = 0; axis < count(thresholds); ++axis)
      cell[axis] = std::min(n[axis], thresholds[axis]);
    Events happening;
    if (found->occurs(cell, mode)) events(n, found->modes[mode], happening);
    // With no arrivals only one mode occurs, and then every state must lead to the empty one.
    for (int axis = 0;
         axis < count(thresholds) && found->modes.size() == 1 && !found->occurs(cell, mode);
         ++axis) {
      if (n[axis] == 0) continue;
      happening.changes.push_back({{}, found->modes[0], 1});
      happening.changes.back().step[axis] = -1;
    }
    return happening;
  };
  const auto moves_of = [found](const Events& happening) {
    Moves moves;
    moves.reserve(happening.changes.size());
    for (const Change& change : happening.changes) {
      if (change.rate > 0)
        moves.push_back({change.step, change.rate, found->numbers.at(change.phases)});
    }
    return moves;
  };

  std::vector<std::string> labels;
  for (Index mode = 0; mode < modes && modes > 1; ++mode)
    labels.push_back(places.label(found->modes[mode]));
  const Modes named = modes > 1 ? Modes(labels) : Modes();
  MoveTable table = empty_table(thresholds, named);
  Accounting filled = accounting;
  filled.thresholds = thresholds;
  filled.usage.resize(Accounting::kBusy + utilizations, count(table.slots()));
  tabulate(
      table,
      [&](const State& state) {
        const Events happening = events_in(state.n, state.mode);
        std::copy_n(happening.usage.begin(), filled.usage.rows(),
                    filled.usage.col(table.slot(state)).data());
        return moves_of(happening);
      },
      Time::kContinuous, Homogeneity::kTrusted);
  if (reached != nullptr) *reached = found->modes;
  if (unsettled) {
    const auto rates = [events_in, moves_of](const std::vector<Index>& n, Index mode) {
      Transitions all;
      for (const Move& move : moves_of(events_in({n[0]}, mode)))
        all.push_back({{move.step[0]}, move.mode, move.rate});
      return all;
    };
    return {Process(rates, {Process::kNever}, named, Time::kContinuous, Homogeneity::kTrusted),
            std::move(filled),
            std::move(labels),
            {}};
  }
  if (d == 2 && modes == 1) return {Walk(table, Time::kContinuous), std::move(filled), {}, {}};
  return {Process(std::move(table)), std::move(filled), std::move(labels), {}};
}

}  // namespace qtqbd::models
