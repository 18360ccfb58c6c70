// A named queueing model: a chain, with what its states mean.
//
//   const auto solution = qtqbd::models::solve(qtqbd::models::mmc(1.0, 1.0, 2));
//   double time = solution.mean_sojourn_time();  // 4 / 3
//   double crowded = solution.jobs().sf(10);
//   double slowest = solution.sojourn_time().ppf(0.99);
#pragma once

#include <variant>

#include "qtqbd/chains/skipping.hpp"
#include "qtqbd/time/duration.hpp"
#include "qtqbd/walks/walk.hpp"

namespace qtqbd::models {

/// How the number of jobs in the system follows from the state.
struct JobCount {
  std::vector<Index> weights;  ///< of the counters
  bool largest = false;        ///< it is the largest counter instead
  std::vector<Index> in_mode;  ///< further jobs in each mode, if there is one counter
  Vector passing;  ///< the probabilities of further jobs that are independent of the state

  Marginal distribution(const JointDistribution& pi) const;
  double mean(const JointDistribution& pi) const;
};

/// What a model adds to its distribution. A probability is unset where it does not apply.
struct Figures {
  double throughput = 0;  ///< jobs that finish in a unit of time
  double admitted = 0;    ///< jobs that enter in a unit of time
  double mean_jobs = 0;
  Vector utilization;  ///< of each station, server or class: the share of time that it is served
  std::optional<double> waiting_probability;  ///< of an arrival, that it enters and has to wait
  std::optional<double> loss_probability;     ///< that it meets a full buffer and is lost
  std::optional<double> abandonment_probability;

  /// Of the jobs that enter, however they leave, by Little's law. It is 0 with no jobs.
  double mean_sojourn_time() const { return admitted > 0 ? mean_jobs / admitted : 0; }
};

/// From a job's entry to its leaving, or to when it first gets a server or gives up.
enum class Stay : unsigned char { kSojourn, kWaiting };
using Times = std::function<Duration(const JointDistribution& pi, Stay, std::optional<Index> queue,
                                     const Options&)>;

struct Accounting {
  /// The rows of `usage`: rates of jobs, and from kBusy on the utilizations.
  enum Row : unsigned char { kWaiting, kTurnedAway, kLostInside, kAbandoned, kServed, kBusy };

  Figures measure(const JointDistribution& pi) const;

  std::vector<std::string> axes;  ///< what each counter counts
  JobCount jobs;
  Times times;
  double offered = 0;             ///< arrivals in a unit of time
  std::vector<Index> thresholds;  ///< from which `usage` no longer changes
  Matrix usage;  ///< a column for each state up to them, with the mode fastest and n1 slowest
  double impatience = 0;  ///< the further rate of abandoning for each job past the threshold of n1
  bool waits = false, loses = false, abandons = false;
};

struct Model {
  std::variant<Walk, Process, Qbd<Matrix>, Mg1, NonSkipFree> chain;
  Accounting accounting;
  std::vector<std::string> modes;  ///< what each mode of a process means
  /// For the shortest queue with servers that differ: in each mode, the servers by their lengths.
  std::vector<std::vector<int>> orders;
};

/// For a chain given by blocks, the two counters of `pi` are the level and the phase.
struct Solution : Figures {
  JointDistribution pi;
  JobCount count;
  Times times;

  /// The distribution of the number of jobs in the system.
  Marginal jobs() const { return count.distribution(pi); }
  /// The times of the jobs that enter: at one queue, class, output or station of a Jackson network,
  /// from 0, or else of all. Throws InvalidModelError, with the reason, if the model has none.
  Duration sojourn_time(std::optional<Index> queue = {}, const Options& options = {}) const {
    return times(pi, Stay::kSojourn, queue, options);
  }
  Duration waiting_time(std::optional<Index> queue = {}, const Options& options = {}) const {
    return times(pi, Stay::kWaiting, queue, options);
  }
};

Solution solve(const Model& model, const Options& options = {});

}  // namespace qtqbd::models
