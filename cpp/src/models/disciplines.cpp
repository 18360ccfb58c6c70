// The chains that follow a job under the usual disciplines.
#include <numeric>

#include "core/support.hpp"
#include "models/tagged.hpp"

namespace qtqbd::models {
namespace {

class LastJob {
 public:
  LastJob(Explored model, LastInQueue job)
      : model_(std::move(model)), job_(std::move(job)), axes(job_.kept) {
    for (int axis = 0; axis < count(model_.reached->thresholds); ++axis) {
      if (std::count(axes.begin(), axes.end(), axis) == 0) axes.push_back(axis);
    }
  }

  Changes entering(const State& state) const {
    Changes found;
    for (Change& change : model_.events_in({original(state.n), state.mode}).changes) {
      if (change.source != job_.source || !change.arrives || change.step == Counts{}) continue;
      for (const int source : job_.silenced) {
        if (const int place = model_.source_places[source]; place >= 0) change.phases[place] = 0;
      }
      found.push_back(reordered(std::move(change), count(axes)));
    }
    return found;
  }

  Changes changes(const Counts& own, const Phases& phases) const {
    const Counts n = original(own);
    Events events;
    model_.events(n, phases, events);
    const int queue = job_.watched[0];
    const bool shares = job_.servers > 1 && is_served(n, events);
    Changes found;
    for (Change& change : events.changes) {
      if (std::count(job_.silenced.begin(), job_.silenced.end(), change.source) > 0) continue;
      change.ends = job_.loses && job_.loses(n, change);
      if (shares && change.step[queue] < 0) {
        const double each = change.rate / static_cast<double>(n[queue]);
        found.push_back({{}, phases, each});
        found.back().ends = true;
        change.rate -= each;
      }
      found.push_back(reordered(std::move(change), count(job_.kept)));
    }
    return found;
  }

  bool over(const Counts& own, const Phases& phases, Stay stay) const {
    const Counts n = original(own);
    if (std::all_of(job_.watched.begin(), job_.watched.end(),
                    [&](int axis) { return n[axis] == 0; }))
      return true;
    if (stay == Stay::kSojourn || n[job_.watched[0]] > job_.servers) return false;
    Events events;
    model_.events(n, phases, events);
    return is_served(n, events);
  }

 private:
  bool is_served(const Counts& n, const Events& events) const {
    const int queue = job_.watched[0];
    return std::lround(events.usage[Accounting::kBusy + queue] *
                       static_cast<double>(job_.servers)) >= n[queue];
  }

  Counts original(const Counts& own) const {
    Counts n{};
    for (Index k = 0; k < count(axes); ++k) n[axes[k]] = own[k];
    return n;
  }

  Change reordered(Change change, Index counters) const {
    const Counts step = std::exchange(change.step, {});
    for (Index k = 0; k < counters; ++k) change.step[k] = step[axes[k]];
    return change;
  }

  Explored model_;
  LastInQueue job_;

 public:
  std::vector<int> axes;
};

// The phases are the kind of line, and those of its services: of the job itself once it is served.
class JobInLine {
 public:
  JobInLine(const Line& line, Stay stay) : line_(line), stay_(stay) {
    places_.add(1, {});
    for (const PH& time : line.service) pools_.emplace_back(time, places_, "");
  }

  Changes entering(const State& state) const {
    Changes found;
    for (const Line::Join& join : line_.joins(state)) {
      Changes own;
      own.push_back({{join.step}, places_.start, join.rate});
      own[0].phases[0] = join.kind;
      pools_[join.kind].set_running(own[0].phases, join.running);
      if (state.n[0] + join.step == 0) own = served(own, join.kind);
      found.insert(found.end(), own.begin(), own.end());
    }
    return found;
  }

  Changes changes(const Counts& n, const Phases& phases) const {
    const Pool& pool = pools_[phases[0]];
    Events events;
    const Changes ends = pool.ends(phases, n[0] == 0 ? 1 : line_.servers, events);
    if (n[0] == 0) {
      events.add(ends.ending());
      return events.changes;
    }
    events.add(n[0] > 1 ? pool.begun(ends.step(0, -1)) : served(ends.step(0, -1), phases[0]));
    Changes leaving;
    leaving.push_back({{}, phases, line_.abandonment});
    events.add(leaving.ending());
    events.add(leaving.times(static_cast<double>(n[0] - 1)).step(0, -1));
    return events.changes;
  }

 private:
  Changes served(Changes changes, int kind) const {
    for (Change& change : changes) pools_[kind].set_running(change.phases, {});
    return pools_[kind].begun(changes, stay_ == Stay::kSojourn);
  }

  Line line_;
  Stay stay_;
  PhasePlaces places_;
  std::vector<Pool> pools_;
};

}  // namespace

Tagging last_in_queue(const Explored& model, const LastInQueue& job, Stay stay) {
  const auto last = std::make_shared<const LastJob>(model, job);
  Tagging tagging;
  tagging.axes = last->axes;
  for (const int axis : tagging.axes)
    tagging.seen_thresholds.push_back(model.reached->thresholds[axis]);
  // The thresholds tell which changes land where the time is over.
  for (const int axis : job.kept) {
    const bool watched = std::count(job.watched.begin(), job.watched.end(), axis) > 0;
    const Index least = (watched ? job.servers : 0) + (stay == Stay::kWaiting ? 2 : 1);
    tagging.thresholds.push_back(std::max(model.reached->thresholds[axis], least));
  }
  tagging.entering = [last](const State& state) { return last->entering(state); };
  tagging.changes = [last](const Counts& n, const Phases& phases) {
    return last->changes(n, phases);
  };
  tagging.over = [last, stay](const Counts& n, const Phases& phases) {
    return last->over(n, phases, stay);
  };
  return tagging;
}

Times times_in_line(Line line) {
  return tagged_times(0, [line = std::move(line)](Stay stay, int /*queue*/) {
    const auto job = std::make_shared<const JobInLine>(line, stay);
    Tagging tagging;
    tagging.axes.resize(line.seen_thresholds.size());
    std::iota(tagging.axes.begin(), tagging.axes.end(), 0);
    tagging.seen_thresholds = line.seen_thresholds;
    tagging.by_levels = line.by_levels;
    tagging.entering = [job](const State& state) { return job->entering(state); };
    tagging.thresholds = {2};
    tagging.unsettled = line.abandonment > 0;
    tagging.changes = [job](const Counts& n, const Phases& phases) {
      return job->changes(n, phases);
    };
    tagging.over = [stay](const Counts& n, const Phases& /*phases*/) {
      return stay == Stay::kWaiting && n[0] == 0;
    };
    return tagging;
  });
}

// The counter is the job's place. It is served in a slot that begins with at most `servers`.
Tagging in_slots(const Vector& batch, Index servers, int axis, Stay stay) {
  const Index last = stay == Stay::kWaiting ? servers : 0;
  Changes places;
  double longer = 0;
  for (Index place = batch.size() - 1; place > 0; --place)
    places.push_back({{place}, {}, longer += batch[place]});
  Tagging tagging;
  tagging.axes = {axis};
  tagging.seen_thresholds = {0};
  tagging.entering = [places](const State& /*state*/) { return places; };
  tagging.thresholds = {last + servers + 1};
  tagging.changes = [servers](const Counts& n, const Phases& phases) {
    Changes slot;
    slot.push_back({{-std::min(n[0], servers)}, phases, 1});
    return slot;
  };
  tagging.over = [last](const Counts& n, const Phases& /*phases*/) { return n[0] <= last; };
  tagging.time = Time::kDiscrete;
  return tagging;
}

}  // namespace qtqbd::models
