#include "projection/projection.hpp"

#include "chains/versions.hpp"
#include "core/support.hpp"
#include "counters/balance.hpp"
#include "projection/reduction.hpp"
#include "projection/stationary.hpp"

namespace qtqbd {
namespace {

// The accuracy aimed at without a `tol`, and the best that doubles can return.
constexpr double kDefaultAim = 1e-12;
constexpr double kFinestAim = 2e-15;

// About a minute and 4 GB. An answer that already has nine digits gets some seconds.
constexpr Budget kFullBudget{1e12, 5e8};
constexpr Budget kPolishingBudget{1.5e11, 2.5e8};
constexpr Budget kTailBudget{4e10, 2.5e8};
constexpr double kNineDigits = 1e-9;

// Refinement leaves this much of the aim to rounding.
constexpr double kRoundingShare = 1e-2;

// The rounds for far tails go on to this accuracy. A probability p is √p after weighting, so 1e-30
// with six digits takes 1e-21, and one more round must confirm that.
constexpr double kTailAccuracy = 1e-40;

[[noreturn]] void throw_basis_limit(const MoveTable& table) {
  std::string sizes;
  for (int axis = 0; axis < table.counters(); ++axis) {
    sizes += text("n", axis + 1, " has threshold ", table.threshold(axis), " and jumps of ",
                  table.span(axis), "; ");
  }
  throw LimitError(text("the basis is past the limit of 4096 vectors a counter, 4 GB or 1e12 ",
                        "multiplications: ", sizes, "the number of modes is ", table.modes()));
}

// The factor by which a solution's own tails say that 1 / (1 - decay) should change.
double tail_scale(const JointDistribution& pi, int axis, const MoveTable& table) {
  const Sequence tails = pi.marginal(axis).probabilities().tails();
  const Index from = table.threshold(axis);
  const Sequence::Parts parts = tails.unrolled(std::max(from, tails.head_length())).parts();
  const Sequence beyond({parts.head.rightCols(parts.head.cols() - from), parts.start, parts.ratio,
                         parts.output, parts.resolvent});
  // For a geometric tail this is decay / (1 - decay), and the slowest of a mixture weighs most.
  const double first = beyond.moment(1)[0];
  return first == 0 ? 0 : (beyond.moment(2)[0] - first) / (2 * first);
}

// Raises a guess at each decay rate until it fits the tail that it gives.
DecayRates decay_from_below(const Diagnosis& diagnosis) {
  const MoveTable& table = diagnosis.table;
  std::vector<double> scales(table.counters());  // decay / (1 - decay)
  DecayRates rates(table.counters());
  for (int axis = 0; axis < table.counters(); ++axis) {
    scales[axis] = static_cast<double>(table.tail_reach(axis).span());
  }
  for (int attempt = 0; attempt < 24; ++attempt) {
    for (Index axis = 0; axis < count(rates); ++axis)
      rates[axis] = scales[axis] / (1 + scales[axis]);
    const auto found = StationarySolver(diagnosis, rates).solve(1, 1e-6, kFullBudget);
    if (!found) throw_basis_limit(table);
    const JointDistribution pi = found->distribution();
    bool settled = true;
    for (int axis = 0; axis < table.counters(); ++axis) {
      const double seen = tail_scale(pi, axis, table);
      if (seen >= 0 && seen <= scales[axis]) continue;
      settled = false;
      scales[axis] = seen > 0 ? std::min(1.5 * seen, 8 * scales[axis]) : 4 * scales[axis];
    }
    if (settled) break;
  }
  return rates;
}

// Solves in growing bases, until the stopping rule holds.
//
// The bases grow by a factor, and errors fall geometrically with their size. So the distance
// between two rounds is the error of the first, and bounds that of the second. If the distance has
// just fallen a hundredfold, a tenth of it does. In a Galerkin method the error of a mean is a
// product of two errors of approximation, and that of a probability far out is one alone, so
// moments settle first. The rule is that their error is within the aim, and that the newer solution
// balances the original equations as closely.
class Rounds {
 public:
  Rounds(const MoveTable& table, const DecayRates& decay, const Options& options)
      : aim(std::max(options.tol.value_or(kDefaultAim), kFinestAim)),
        table_(table),
        decay_(decay),
        options_(options) {}

  // `solve` gives a round's approximation, if it can. Returns whether the rule was met.
  template <class Solve>
  bool run(const Solve& solve) {
    coarse.reset();
    last.reset();
    error = kInfinity;
    double change = kInfinity;
    double best = kInfinity;
    for (int next = 0, misses = 0; next < kRounds && misses < 3; ++next) {
      if (report_.iterations == options_.max_iter.value_or(-1)) {
        throw ConvergenceError(text("the projection did not settle in ", report_.iterations,
                                    " steps; raise max_iter"));
      }
      std::optional<Approximation> found = solve(next);
      if (!found) break;
      round = next;
      coarse = std::exchange(last, std::make_unique<Approximation>(std::move(*found)));
      if (coarse) {
        const double before = std::exchange(change, last->moments.distance(coarse->moments));
        error = std::max(before < kInfinity && change < before / 100 ? change / 10 : change,
                         last->rounding);
      }
      pi_.reset();
      const double gap = error <= aim ? std::max(error, check()) : error;
      record_step(options_, report_, std::min(gap, 1.0));
      if (gap <= aim) return true;
      // With nine digits, bases that stop coming closer have reached the rounding errors.
      misses = next > 3 && gap < kNineDigits && !(gap < best / 4) ? misses + 1 : 0;
      best = std::min(best, gap);
    }
    return false;
  }

  JointDistribution result() {
    if (!pi_) check();
    Quality& quality = pi_->quality;
    quality.report = std::move(report_);
    quality.report.method = "projection";
    quality.report.basis_size = last->basis_size;
    quality.report.weight = tail_weight(decay_.back());
    // The result is held and summed in doubles, which adds what the two kinds of means differ by.
    const Vector& means = last->moments.means;
    quality.error_estimate =
        error + 4 * kEps +
        ((pi_->mean() - means).array().abs() / means.array().max(1e-300)).maxCoeff();
    judge_imbalance(imbalance_, options_, quality);
    return std::move(*pi_);
  }

  double aim;
  std::unique_ptr<Approximation> coarse, last;
  int round = 0;  // of `last`
  double error = kInfinity;

 private:
  double check() {
    pi_ = std::make_unique<JointDistribution>(last->distribution());
    imbalance_ = sampled_imbalance(table_, *pi_, decay_);
    return imbalance_.relative;
  }

  const MoveTable& table_;
  const DecayRates& decay_;
  const Options& options_;
  Report report_;
  std::unique_ptr<JointDistribution> pi_;
  Imbalance imbalance_;
};

// The last two rounds, and then later ones.
Versions<JointDistribution> deepening(StationarySolver solver, Rounds& rounds) {
  const Budget budget{std::clamp(16 * rounds.last->work, kTailBudget.work, kFullBudget.work),
                      kFullBudget.stored};
  return remembered<JointDistribution>([solver = std::move(solver), budget, last = rounds.round,
                                        known = std::array{std::move(rounds.coarse->distribution),
                                                           std::move(rounds.last->distribution)}](
                                           int version) -> std::optional<JointDistribution> {
    if (version < 2) return known[version]();
    const int round = last + version - 1;
    if (round >= kRounds || (version > 3 && round_accuracy(round - 1) < kTailAccuracy)) return {};
    return StationarySolver(solver).solve_precisely(round, budget);
  });
}

// With a basis for every counter.
JointDistribution solve_on_meshes(const Diagnosis& diagnosis, const DecayRates& decay,
                                  Rounds& rounds, const Budget& budget, const Budget& polishing) {
  StationarySolver solver(diagnosis, decay);
  rounds.run([&](int round) {
    return solver.solve(round, kRoundingShare * rounds.aim,
                        rounds.error < kNineDigits ? polishing : budget);
  });
  if (!rounds.coarse) throw_basis_limit(diagnosis.table);
  if (!(rounds.error < std::max(1e-3, rounds.aim))) {
    throw LimitError(text("the basis reached its limit with the means still changing by a ",
                          "fraction of ", rounds.error,
                          ". That happens when the counters move nearly in ",
                          "step, or the rates and the load together take over 30 digits"));
  }
  JointDistribution pi = rounds.result();
  if (!solver.note().empty()) pi.quality.report.notes.push_back(solver.note());
  pi.link(deepening(std::move(solver), rounds));
  return pi;
}

// Whether cyclic reduction meets the stopping rule.
bool reduces(const LevelReduction& reduction, Rounds& rounds) {
  const auto solve = [&](int round) -> std::optional<Approximation> {
    if (round > 0 && !(rounds.last->rounding <= rounds.aim)) return {};
    try {
      return reduction.solve(round);
    } catch (const Error&) {
      return {};
    }
  };
  return rounds.run(solve);
}

}  // namespace

KnownDecay find_decay(const Diagnosis& diagnosis) {
  if (auto exact = exact_decay_rates(diagnosis.table)) return {std::move(*exact), true};
  return {decay_from_below(diagnosis), false};
}

JointDistribution solve_by_projection(const Diagnosis& diagnosis, const DecayRates& decay,
                                      const Options& options) {
  Rounds rounds(diagnosis.table, decay, options);
  const auto reduction = LevelReduction::plan(diagnosis.table, decay, rounds.aim);
  if (!reduction || !reduces(*reduction, rounds)) {
    return solve_on_meshes(diagnosis, decay, rounds, kFullBudget,
                           options.tol ? kFullBudget : kPolishingBudget);
  }
  JointDistribution pi = rounds.result();
  pi.quality.report.shift = "right";
  pi.quality.report.swapped = reduction->level() == 1;
  pi.link(deepening(StationarySolver(diagnosis, decay), rounds));
  return pi;
}

Versions<JointDistribution> projected_versions(const Diagnosis& diagnosis, const DecayRates& decay,
                                               std::optional<double> tol, bool frugal) {
  return deferred<JointDistribution>([=]() -> Versions<JointDistribution> {
    Options options;
    options.tol = tol;
    Rounds rounds(diagnosis.table, decay, options);
    const JointDistribution pi =
        solve_on_meshes(diagnosis, decay, rounds, frugal ? kTailBudget : kFullBudget,
                        frugal ? kTailBudget : kPolishingBudget);
    return pi.quality.error_estimate <= tol.value_or(1e-7) ? pi.versions() : nullptr;
  });
}

}  // namespace qtqbd
