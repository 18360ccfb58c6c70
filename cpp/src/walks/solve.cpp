// Choosing the orientation and the method, and judging the answer.
#include "core/support.hpp"
#include "core/unused_options.hpp"
#include "qtqbd/walks/compensation.hpp"
#include "walks/balance.hpp"
#include "walks/decay.hpp"
#include "walks/routes.hpp"
#include "walks/stability.hpp"

namespace qtqbd {
namespace {

// Without a `tol`: the accuracy aimed at, that which needs no second opinion, that which needs no
// warning, and that below which there is no answer.
constexpr double kAim = 1e-12;
constexpr double kGood = 1e-11;
constexpr double kWarn = 1e-7;
constexpr double kUseless = 1e-3;

// Past this decay over one longest jump, the QT route is too slow to be chosen unasked.
constexpr double kSlowForQt = 0.995;

// The cost of the projection grows with the cube of the longest jump, and that of the QT route
// linearly. From here on the second is quicker.
constexpr Index kLongJump = 16;

class WalkSolver {
 public:
  WalkSolver(const Lattice& given, const Options& options)
      : options_(options), diagnosis_(require_solvable(diagnose(given))) {
    const Lattice& lattice = diagnosis_.lattice;
    const auto exact = exact_decay_rates(lattice);
    exact_decay_ = exact.has_value();
    decay_ = exact ? *exact : observed(pilot_projection(oriented(0)), 1e-4, 1e-7);
    // The basis and the bands are smallest when the phase is the faster to decay.
    level_ = !lattice.is_level(0) || (lattice.is_level(1) && decay_[1] > decay_[0] + 1e-14) ? 1 : 0;
    rounding_ = oriented(level_).rounding_error();
    if (!(rounding_ < kUseless)) throw LimitError(heavy_load());
  }

  Distribution solve(const std::string& method) {
    const Index jump = diagnosis_.lattice.span(1 - level_);
    const bool qt_allowed =
        options_.method == "auto" && std::pow(decay_[1 - level_], jump) < kSlowForQt;
    if (qt_allowed && jump >= kLongJump) attempt("qt", level_);
    if (!best_ || best_->quality.error_estimate > options_.tol.value_or(kWarn))
      attempt(method, level_);
    if (diagnosis_.lattice.is_level(1 - level_) && method == "projection")
      attempt(method, 1 - level_);
    if (qt_allowed && jump < kLongJump && !satisfied()) {
      notes_.emplace_back("the projection did not reach tol, so the QT route was tried");
      attempt("qt", level_);
    }
    if (!best_) std::rethrow_exception(failure_);

    Quality& quality = best_->quality;
    quality.report.notes.insert(quality.report.notes.end(), notes_.begin(), notes_.end());
    if (!exact_decay_) {
      quality.decay_rates = observed(*best_, 1e-9, 1e-13);
      quality.report.notes.emplace_back("the decay rates are read from the tails, not exact");
    }
    if (quality.error_estimate > options_.tol.value_or(kWarn)) {
      const bool heavy = quality.error_estimate < 100 * rounding_ && rounding_ > 1e-13;
      const std::string finding =
          text(heavy ? heavy_load() : "the solver did not reach tol",
               ": the means may be off by a ", "fraction of ", quality.error_estimate);
      if (quality.error_estimate > std::max(kUseless, options_.tol.value_or(0))) {
        throw ConvergenceError(finding);
      }
      quality.report.warnings.push_back(finding);
    }
    return *best_;
  }

 private:
  static std::array<double, 2> observed(const Distribution& pi, double from, double to) {
    return {observed_decay_rate(pi.marginal(0), from, to),
            observed_decay_rate(pi.marginal(1), from, to)};
  }

  std::string heavy_load() const {
    return text("the load is too near 1 for the accuracy wanted (the decay rate is 1 - ",
                1 - std::max(decay_[0], decay_[1]), ")");
  }

  OrientedWalk oriented(int level) const {
    return {level == 0 ? diagnosis_.lattice : diagnosis_.lattice.swapped(),
            diagnosis_.base[level],
            {decay_[level], decay_[1 - level]}};
  }

  bool satisfied() const {
    return best_ &&
           best_->quality.error_estimate <= options_.tol.value_or(std::max(kGood, 10 * rounding_));
  }

  // Keeps the best answer so far, and the first failure in case none comes.
  void attempt(const std::string& method, int level) {
    if (satisfied()) return;
    try {
      const OrientedWalk walk = oriented(level);
      Distribution pi = method == "qt"
                            ? solve_by_qt(walk, options_)
                            : solve_by_projection(walk, options_.tol.value_or(kAim), options_);
      if (level == 1) {
        Quality quality = std::move(pi.quality);
        pi = Distribution(pi.factor(1), pi.factor(0));
        pi.quality = std::move(quality);
        pi.quality.report.swapped = true;
      }
      pi.quality.decay_rates = decay_;
      check_balance(diagnosis_.lattice, options_, pi);
      if (!best_ || pi.quality.error_estimate < best_->quality.error_estimate)
        best_ = std::move(pi);
    } catch (const Error&) {
      if (!failure_) failure_ = std::current_exception();
    }
  }

  const Options& options_;
  Diagnosis diagnosis_;
  bool exact_decay_ = true;
  std::array<double, 2> decay_{};
  int level_ = 0;
  double rounding_ = 0;
  std::optional<Distribution> best_;
  std::exception_ptr failure_;
  std::vector<std::string> notes_;
};

// Cyclic reduction always takes the right shift here, and only the QT route has bands and ranks.
void warn_of_unused_by_walks(Options options, const std::string& job) {
  if (options.shift == "right") options.shift = "auto";
  if (options.method != "projection") options.limits = {};
  warn_of_unused(options, job, {Option::kTol, Option::kMaxIter, Option::kCallback});
}

}  // namespace

Distribution solve(const Walk& walk, const Options& options) {
  const std::string method = checked_method(options, {"projection", "qt", "compensation"});
  if (method == "compensation") return Compensation(walk, options).distribution();
  warn_of_unused_by_walks(options, text("method \"", options.method, "\" for a walk"));
  return WalkSolver(Lattice(walk), options).solve(method);
}

Distribution solve(const Qbd<QT>& chain, const Options& options) {
  const std::string method = checked_method(options, {"projection", "qt"});
  Options others = options;
  others.repair = false;
  warn_of_unused_by_walks(others, text("method \"", options.method, "\" for QT blocks"));
  return WalkSolver(Lattice(make_ladder(chain, options.repair)), options).solve(method);
}

void validate(const Qbd<QT>& chain, const Options& options) { make_ladder(chain, options.repair); }

}  // namespace qtqbd
