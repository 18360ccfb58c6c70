// A frozen chain differs from the true one only beyond its thresholds, so the probability there
// bounds the effect, as long as the true rates lead back. That is tried far out, by the drifts.
#include "routes/settling.hpp"

#include "core/support.hpp"
#include "counters/decay.hpp"
#include "projection/decay_search.hpp"
#include "routes/methods.hpp"

namespace qtqbd {
namespace {

constexpr Index kFarthestRates = 1000000;
constexpr Index kNeighbours = 4;
constexpr Index kHighestSingle = 250000;
constexpr Index kHighestOfSeveral = 2048;

// An unstable chain is given up from this threshold on, if it is unstable far out too.
constexpr Index kPatience = 128;

// The probability beyond a threshold is at most this share of the error that is aimed at. While
// that is cheap it is made small enough for tails of 1e-30.
constexpr double kFrozenShare = 1e-3;
constexpr double kBeyondAllTails = 1e-36;

// A probability has six digits if it is this many times that beyond the thresholds.
constexpr double kTrustedMultiple = 1e6;
constexpr double kLargestEffect = 1e-3;

constexpr const char* kUnsettled =
    "the chain does not settle within the limit for its thresholds: ";

class ThresholdSearch {
 public:
  ThresholdSearch(const Description& description, MoveTable table, const Options& options)
      : description_(description),
        options_(options),
        table_(std::move(table)),
        first_(table_),
        single_(table_.counters() == 1) {}

  Settled run() {
    std::unique_ptr<Settled> best;
    for (int refusals = 0;;) {
      try {
        JointDistribution pi = solve_table(table_, options_, std::exchange(subject_, ""));
        best = std::make_unique<Settled>(Settled{std::move(pi), table_});
      } catch (const UnstableError&) {
        best.reset();
        if (highest() >= kPatience) require_far_stability();
        if (move_to(doubled())) continue;
        require_far_stability();
        throw LimitError(text(kUnsettled, "it is unstable with the rates frozen at ", highest()));
      } catch (const LimitError&) {
        // The frozen chain may be critical by chance. Otherwise it has grown too large.
        if (best) break;
        if (++refusals <= 3 && move_to(doubled())) continue;
        throw;
      }
      Counts next = wanted(best->pi);
      if (next != table_.thresholds() && move_to(next)) continue;
      next = past_far_trouble();
      if (next == table_.thresholds()) break;
      if (!move_to(next)) throw LimitError(text(kUnsettled, "the rates far out lead outward"));
    }
    return finished(std::move(*best));
  }

 private:
  Index highest() const {
    Index most = 0;
    for (const int axis : description_.unsettled()) most = std::max(most, table_.threshold(axis));
    return most;
  }

  // Not always to an even value, since the rates may alternate.
  Counts doubled() {
    ++doublings_;
    Counts next = table_.thresholds();
    for (const int axis : description_.unsettled())
      next[axis] += next[axis] + doublings_ % kNeighbours;
    return next;
  }

  // Returns false if the limits leave no room to grow.
  bool move_to(Counts next) {
    auto slots = static_cast<double>(table_.modes());
    for (int axis = 0; axis < table_.counters(); ++axis) {
      next[axis] = std::min(next[axis], single_ ? kHighestSingle : kHighestOfSeveral);
      slots *= static_cast<double>(next[axis] + 1);
    }
    if (next == table_.thresholds() || slots > (single_ ? 2e6 : 6e5)) return false;
    table_ = description_.frozen(next);
    return true;
  }

  static Marginal rough(const JointDistribution& pi, int axis) {
    Marginal marginal = pi.marginal(axis);
    marginal.versions = {};
    return marginal;
  }

  // On the means, relative: what lies beyond, with the distance to where little of that is left.
  static double effect_of(const Marginal& marginal, double threshold) {
    const double mass = marginal.sf(threshold - 1);
    return mass > 0 ? 10 * mass * (1 + marginal.isf(mass / 10) / marginal.mean()) : 0;
  }

  Counts wanted(const JointDistribution& pi) const {
    const double aim = options_.tol.value_or(table_.counters() > 2 ? 1e-9 : 1e-12);
    const double needed =
        std::max(kFrozenShare * aim, table_.counters() > 2 ? pi.quality.error_estimate / 100 : 0);
    const bool cheap = !options_.tol && table_.counters() <= 2 &&
                       count(table_.slots()) < (single_ ? 100000 : 3000);
    Counts next = table_.thresholds();
    for (const int axis : description_.unsettled()) {
      const Marginal marginal = rough(pi, axis);
      const auto c = static_cast<double>(next[axis]);
      const double target = cheap && (single_ || c < 200) ? kBeyondAllTails : needed;
      if (marginal.sf(c - 1) <= target && effect_of(marginal, c) <= std::max(aim / 2, 10 * needed))
        continue;
      next[axis] = static_cast<Index>(std::clamp(marginal.isf(target) + 2, 1.25 * c + 1, 2 * c));
    }
    return next;
  }

  // With one counter the verdict does not depend on the threshold, and a low one is quicker.
  MoveTable far_table(Index far) const {
    return description_.with_far_tails(single_ ? first_ : table_, far);
  }

  // At a few values in a row, since the rates may alternate. Rates that overflow say nothing.
  bool unstable_at(Index far) const {
    try {
      for (Index value = far; value < far + kNeighbours; ++value) {
        const ProcessStability verdict = stability_of(far_table(value));
        if (verdict.stable || !verdict.decided) return false;
      }
      return true;
    } catch (const Error&) {
      return false;
    }
  }

  void require_far_stability() const {
    if (!unstable_at(kFarthestRates)) return;
    if (!unstable_at(kFarthestRates * 1000) || !unstable_at(kFarthestRates * kFarthestRates)) {
      throw LimitError(text(kUnsettled, "the rates at a million still lead outward"));
    }
    const Diagnosis far = diagnose(far_table(kFarthestRates), projected_occupation());
    if (far.reducible) throw ReducibleError(far.stability.reason);
    throw UnstableError("the chain does not settle. With the rates at a million, " +
                        far.stability.reason);
  }

  // The thresholds that cover all values at which the drifts lead outward.
  Counts past_far_trouble() const {
    require_far_stability();
    Counts next = table_.thresholds();
    const double close = single_ ? 1.02 : table_.counters() == 2 ? 1.2 : 2;
    for (Index far = kFarthestRates; far > highest();) {
      const double step = single_ || far <= 4 * kHighestOfSeveral ? close : 4;
      far = static_cast<Index>(static_cast<double>(far) / step);
      if (far <= highest() || !unstable_at(far)) continue;
      for (const int axis : description_.unsettled()) next[axis] = 2 * far;
      break;
    }
    return next;
  }

  Settled finished(Settled found) const {
    Quality& quality = found.pi.quality;
    double beyond = 0;
    double effect = 0;
    std::string places;
    for (const int axis : description_.unsettled()) {
      const Marginal marginal = rough(found.pi, axis);
      const auto c = static_cast<double>(found.table.threshold(axis));
      beyond += marginal.sf(c - 1);
      effect += effect_of(marginal, c);
      places +=
          text(places.empty() ? "" : " and ", "n", axis + 1, " = ", found.table.threshold(axis));
    }
    const std::string frozen = description_.reworded(text(
        "the rates were frozen from ", places, ", where a probability of ", beyond, " is left"));
    if (!(effect < std::max(kLargestEffect, options_.tol.value_or(0)))) {
      throw LimitError(kUnsettled + frozen);
    }
    const bool spoils = effect > std::max(quality.error_estimate, options_.tol.value_or(1e-7));
    (spoils ? quality.report.warnings : quality.report.notes).push_back(frozen);
    quality.error_estimate += effect;
    found.pi.limit_tails(kTrustedMultiple * beyond);
    if (found.table.counters() > 2 || description_.unsettled().size() > 1) {
      std::vector<double> rates(found.table.counters());
      const double last =
          std::clamp(std::max(quality.error_estimate, kTrustedMultiple * beyond), 1e-13, 1e-4);
      for (int axis = 0; axis < found.table.counters(); ++axis)
        rates[axis] = observed_rate(found.pi.marginal(axis), last);
      found.pi.set_decay_rates(rates);
      note_observed_rates(quality.report);
      return found;
    }
    try {
      const Diagnosis far =
          require_solvable(diagnose(description_.with_far_tails(found.table, kFarthestRates)));
      if (const auto rates = exact_decay_rates(far.table)) found.pi.set_decay_rates(*rates);
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the rates of the frozen chain stay
    }
    return found;
  }

  const Description& description_;
  const Options& options_;
  MoveTable table_, first_;
  Index doublings_ = 0;
  bool single_;
  std::string subject_ = "a process";
};

}  // namespace

Settled solve_unsettled(const Description& description, MoveTable table, const Options& options) {
  return ThresholdSearch(description, std::move(table), options).run();
}

}  // namespace qtqbd
