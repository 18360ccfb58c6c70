// Chains in time: where they are at a given time, and how long they take to get somewhere.
//
//   const qtqbd::Process queue(
//       [](const std::vector<qtqbd::Index>& n, qtqbd::Index) -> qtqbd::Transitions {
//         return {{{1}, 0, 1.0}, {{-1}, 0, n[0] > 0 ? 2.0 : 0.0}};
//       },
//       {1});
//   double length = qtqbd::transient(queue, {10}, 5.0).mean()[0];
//   const auto empty = [](const std::vector<qtqbd::Index>& n, qtqbd::Index) { return n[0] == 0; };
//   double clearing = qtqbd::passage_time(queue, {10}, empty).mean();  // 10
//
// A walk, and a QBD with quasi-Toeplitz blocks, are followed through `to_process`. The options that
// count are tol, max_iter, callback, max_memory and max_work, and repair for a QBD.
#pragma once

#include "qtqbd/chains/qbd.hpp"
#include "qtqbd/time/duration.hpp"

namespace qtqbd {

/// One state, several with their probabilities, or a distribution. The states of a QBD have the
/// level and the phase as their counters.
struct Start {
  struct Entry {
    std::vector<Index> counters;
    Index mode = 0;
    double probability = 1;
  };

  // NOLINTBEGIN(google-explicit-constructor)
  Start(std::initializer_list<Index> counters) : states{{counters}} {}
  Start(std::vector<Index> counters, Index mode = 0) : states{{std::move(counters), mode}} {}
  Start(std::vector<Entry> entries) : states(std::move(entries)) {}
  /// Mode k of the distribution becomes mode images[k] of the chain, or by default stays k. An
  /// image of -1 is for a mode that has no probability.
  Start(const JointDistribution& pi, std::vector<Index> images = {})
      : distribution(std::make_shared<JointDistribution>(pi)), modes(std::move(images)) {}
  Start(const Distribution& pi) : Start(JointDistribution(pi)) {}
  // NOLINTEND(google-explicit-constructor)

  std::vector<Entry> states;
  std::shared_ptr<const JointDistribution> distribution;
  std::vector<Index> modes;
};

/// A set of states. From some value of each counter on, which is found, it must not depend on that
/// counter. The function is called at some thousand states, and is not kept.
struct Target {
  using Test = std::function<bool(const std::vector<Index>& counters, Index mode)>;

  template <class Function, class = std::enable_if_t<std::is_constructible_v<Test, Function>>>
  Target(Function function) : test(std::move(function)) {}  // NOLINT(google-explicit-constructor)
  /// One state, in a given mode or in any.
  explicit Target(std::vector<Index> counters, std::optional<Index> mode = {});

  Test test;
  std::vector<Index> state;  ///< a state that it is known to change at, or empty
};

/// The distribution at each time. The chain need not be stable.
std::vector<JointDistribution> transient(const Process& process, const Start& start,
                                         const Vector& times, const Options& options = {});
std::vector<Distribution> transient(const Qbd<Matrix>& chain, const Start& start,
                                    const Vector& times, const Options& options = {});
template <class Chain>
auto transient(const Chain& chain, const Start& start, double time, const Options& options = {}) {
  return std::move(transient(chain, start, Vector::Constant(1, time), options)[0]);
}

/// The first time at which the chain is in the target, which is 0 if it starts there.
Duration passage_time(const Process& process, const Start& start, const Target& until,
                      const Options& options = {});
Duration passage_time(const Qbd<Matrix>& chain, const Start& start, const Target& until,
                      const Options& options = {});

/// How much a step counts, from its changes of the counters and its next mode. That of a QBD has
/// the change of level and the next phase.
using StepWeight = std::function<double(const std::vector<Index>& step, Index mode)>;
enum class Moment : unsigned char { kBefore, kAfter };

/// The distribution of the state at the steps that count, if the chain has the distribution `pi`.
JointDistribution seen_by(const Process& process, const Start& pi, const StepWeight& weight,
                          Moment moment = Moment::kBefore);
Distribution seen_by(const Qbd<Matrix>& chain, const Start& pi, const StepWeight& weight,
                     Moment moment = Moment::kBefore, const Options& options = {});

}  // namespace qtqbd
