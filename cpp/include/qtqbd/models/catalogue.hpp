// Ready-made queueing models.
//
// A MAP or a PH may be given as a rate, for Poisson arrivals and exponential times. Where a
// parameter is a list, with an entry for each station or class, a list of one entry serves them
// all. If all lists are that short there are two stations. Counters include the jobs in service,
// and every queue is served in order of arrival. Bad parameters throw InvalidModelError or
// LimitError.
#pragma once

#include "qtqbd/models/model.hpp"
#include "qtqbd/models/phases.hpp"

namespace qtqbd::models {

/// Throws InvalidModelError, with the name, unless it lies in [0, 1].
double checked_probability(double probability, const std::string& name);

/// The most jobs that a station holds, those in service too. Unset means no bound.
using Capacity = std::optional<Index>;

struct Stations {
  std::vector<PH> service;
  std::vector<Index> servers{1};
  std::vector<Capacity> capacity{Capacity()};
  /// A job that finds its next station full is lost, unless this is set. Arrivals from outside are
  /// lost in any case.
  bool blocking = false;
};

/// Stations in series. A blocked job keeps its server until there is room.
Model tandem(const MAP& arrival, const Stations& stations);

/// After service at station i a job goes to j with probability routing(i, j), or else leaves. A
/// blocked job is served again, and then draws its way anew. `repair` rescales rows that rounding
/// has left up to 1% above 1.
Model jackson(const std::vector<MAP>& arrival, const Stations& stations, const Matrix& routing,
              bool repair = false);

/// Each job brings a task for every server, and leaves when all are done.
Model fork_join(const MAP& arrival, const std::vector<PH>& service,
                std::optional<Index> servers = {});

/// Each job joins a shortest queue for good, at random on a tie. The counters are the least length,
/// and the gaps from each length to the next.
Model shortest_queue(const MAP& arrival, const std::vector<PH>& service,
                     std::optional<Index> servers = {});

/// The times are those while all queues are busy. Idle servers lend their rates to the others in
/// proportion, unless two queues have the rates `alone` for when the other is empty.
Model coupled_processors(const std::vector<MAP>& arrival, const std::vector<PH>& service,
                         const std::vector<double>& alone = {});

/// One server, and classes with the highest priority first. An interrupted service is resumed.
Model preemptive_priority(const std::vector<MAP>& arrival, const std::vector<PH>& service);
Model nonpreemptive_priority(const std::vector<MAP>& arrival, const std::vector<PH>& service);

/// One server visits the queues in turn. It empties each, or serves at most one job there.
enum class Discipline : unsigned char { kExhaustive, kOneLimited };
/// switchover[k] is the time from queue k to the next. With none the server loses no time, and
/// waits where it is while the system is empty.
Model polling(const std::vector<MAP>& arrival, const std::vector<PH>& service,
              const std::vector<PH>& switchover = {},
              Discipline discipline = Discipline::kExhaustive);

/// A clocked 2 x 2 switch. In each slot input i gets a packet with probability arrival[i], which is
/// for the first output with probability routing[i]. Each output then sends one. The counters are
/// the packets left waiting.
Model packet_switch(const std::vector<double>& arrival, const std::vector<double>& routing = {0.5});

/// One station. Each waiting job abandons at the given rate. With rates for `arrival` and `service`
/// the chain is a QBD with one phase, and else a process with one counter.
Model mmc(const MAP& arrival, const PH& service, Index servers = 1, double abandonment = 0,
          Capacity capacity = {});

/// A job that finds all servers busy joins an orbit, from which each tries again at the rate
/// `retry`. The counter is the orbit.
Model retrial(const MAP& arrival, const PH& service, double retry, Index servers = 1);

/// Each server fails and recovers by itself, whether it is busy or not. An interrupted service is
/// resumed, by another server if one is free. Several servers need exponential service.
Model breakdowns(const MAP& arrival, const PH& service, const PH& failure, const PH& recovery,
                 Index servers = 1);

/// The phase is that of the arrivals at level 0, and above it i * service.order() + j.
Model map_ph_1(const MAP& arrival, const PH& service);
/// The same with d[k] the rates for a batch of k jobs.
Model bmap_ph_1(const std::vector<Matrix>& d, const PH& service, bool repair = false);

/// In discrete time: k jobs arrive with probability arrivals[k], and each server then finishes one.
/// The level is the jobs left waiting.
Model slotted_queue(const Vector& arrivals, Index servers = 1, bool repair = false);

}  // namespace qtqbd::models
