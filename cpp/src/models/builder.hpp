// From the events of a model to its chain. The modes are the phases that the events can reach.
#pragma once

#include "counters/table.hpp"
#include "qtqbd/models/catalogue.hpp"

namespace qtqbd::models {

/// Everything finite that a state holds.
using Phases = std::vector<int>;

struct Change {
  Counts step{};
  Phases phases;
  double rate = 0;
};

/// The ways in which one event can turn out. Each method returns them changed.
class Changes : public std::vector<Change> {
 public:
  Changes step(int axis, Index by) const;
  Changes set(int place, int value) const;
  Changes times(double probability) const;
  double rate() const;
};

/// What can happen in one state.
struct Events {
  void add(const Changes& more) { changes.insert(changes.end(), more.begin(), more.end()); }
  /// Adds them, and counts their rate in a row of the accounting.
  void add(const Changes& more, Accounting::Row row, bool counts = true);

  Changes changes;
  std::array<double, Accounting::kBusy + Process::kMaxCounters> usage{};
};

/// The places in the phases, and how they are shown.
class PhasePlaces {
 public:
  using Show = std::function<std::string(const int*)>;

  /// Returns the first of `size` new places, which start at 0. An empty text is left out.
  int add(int size, Show show);
  std::string label(const Phases& phases) const;

  Phases start;

 private:
  std::vector<std::pair<int, Show>> shown_;
};

class Source {
 public:
  Source(MAP stream, PhasePlaces& places, const std::string& name);
  /// Returns the arrivals, and adds the other changes of phase to the events.
  Changes arrivals(const Phases& phases, Events& events) const;

 private:
  MAP stream_;
  int place_ = -1;
};

/// Times of one kind that run side by side. An exponential one needs no place.
class Pool {
 public:
  Pool(PH time, PhasePlaces& places, const std::string& name);
  bool has_phases() const { return place_ >= 0; }
  /// With one more time begun, if `begins` is set.
  Changes begun(const Changes& changes, bool begins = true) const;
  /// Returns the ends of the times that are running, and adds their other changes to the events.
  Changes ends(const Phases& phases, Index running, Events& events, double speed = 1) const;

 private:
  PH time_;
  int place_ = -1;
};

struct Blueprint {
  PhasePlaces places;
  /// From where the events are the same, but for the rates of a counter that is `unsettled`.
  std::vector<Index> thresholds;
  bool unsettled = false;
  int utilizations = 1;
  std::function<void(const Counts&, const Phases&, Events&)> events;
  Accounting accounting;  ///< without its usage

  /// A walk if there are two counters and no phases, and else a process. It lists the phases of
  /// each mode in `reached`.
  Model build(std::vector<Phases>* reached = nullptr) const;
};

}  // namespace qtqbd::models
