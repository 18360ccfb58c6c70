#include "equations/first_passage.hpp"

#include "equations/cyclic_reduction.hpp"
#include "equations/iterations.hpp"
#include "equations/shifts.hpp"
#include "qtqbd/equations/power_series.hpp"

namespace qtqbd {
namespace {

// Arithmetic with subtractions loses about log10 of the longest sojourn, counted in transitions,
// and a bit for every step of cyclic reduction past the fifth. Beyond these it is not trusted.
constexpr double kLongSojourn = 256;
constexpr int kManySteps = 14;

// Multiplies each row by the power of two that brings its total rate into [1, 2). G is unchanged.
Vector equilibrate(Jumps& blocks) {
  const Vector scale = blocks[1].diagonal().cwiseAbs().unaryExpr(&unit_scale);
  for (Matrix& block : blocks) block.array().colwise() *= scale.array();
  return scale;
}

void solve_without_subtraction(const Jumps& blocks, const Options& options, FirstPassage& found) {
  SubtractionFreeAlgebra algebra(blocks[0]);
  found.report.notes.emplace_back("cyclic reduction ran without subtractions and without a shift");
  found.k = cyclic_reduction(algebra, blocks[0], blocks[1], blocks[2], options, found.report);
  found.sojourn = algebra.first_sojourn(found.k);
  found.g = mul(found.sojourn, blocks[0]);
}

// Runs report.method on the shifted blocks and undoes the shift.
void solve_shifted(const Jumps& blocks, const Shift& shift, bool pointwise, bool may_stall,
                   const Options& options, FirstPassage& found) {
  Report& report = found.report;
  report.shift = shift.name;
  Jumps shifted = shift.apply(blocks);
  if (report.method == "cr" && !pointwise) {
    DenseAlgebra algebra;
    found.k = cyclic_reduction(algebra, shifted[0], std::move(shifted[1]), std::move(shifted[2]),
                               options, report, may_stall);
    found.sojourn = inverse(-found.k);
    found.g = shift.removed(blocks[0].rows());
    gemm(1, found.sojourn, shifted[0], 1, found.g);
    return;
  }
  const auto method = report.method == "cr"       ? pointwise_reduction
                      : report.method == "lr"     ? logarithmic_reduction
                      : report.method == "newton" ? newton
                                                  : fixed_point;
  found.g = method(shifted, options, report) + shift.removed(blocks[0].rows());
  found.k = horner(blocks, found.g, 1);
  found.sojourn = inverse(-found.k);
}

// Any nonnegative solution is at least the one sought, so a substochastic one is that one.
bool is_minimal(const Matrix& g, const Options& options) {
  const double slack = std::max(1e-6, 100 * options.tol.value_or(0));
  return g.minCoeff() >= -slack && norm_inf(g) <= 1 + slack;
}

// The error that subtractions may have left in G.
double likely_error(const FirstPassage& found) {
  const Report& report = found.report;
  const bool doubling = report.method == "cr" || report.method == "lr" || report.method == "newton";
  const double gap = doubling ? std::ldexp(32.0, -report.iterations) : 36.0 / report.iterations;
  return kEps * norm_inf(found.sojourn) / std::clamp(gap, 1e-8, 1.0);
}

// Noise in the entries that the period rules out would join classes that are really apart.
void clear_impossible_entries(const PhaseProcess& phases, FirstPassage& found) {
  for (Index j = 0; j < found.g.cols(); ++j) {
    for (Index i = 0; i < found.g.rows(); ++i) {
      if (phases.residue[i] != phases.residue[j]) found.sojourn(i, j) = 0;
      if (phases.residue[i] != (phases.residue[j] + 1) % phases.period) found.g(i, j) = 0;
    }
  }
}

void solve_by_reblocking(const Jumps& blocks, Options options, FirstPassage& found) {
  const Index m = blocks[0].rows();
  const Index size = count(blocks) - 2;
  const Jumps grouped = reblock(blocks, -1, size);
  options.method = "cr";
  FirstPassage big = solve_three(grouped, analyse_phases(grouped), options, true);
  found.g = big.g.topRightCorner(m, m);
  found.sojourn = big.sojourn.topLeftCorner(m, m);
  found.k = horner(blocks, found.g, 1);
  found.report = std::move(big.report);
  found.report.method = "qbd";
}

FirstPassage solve_markov(Jumps blocks, const PhaseProcess& phases, const std::string& method,
                          bool pointwise, bool entrywise, const Options& options) {
  const Vector scale = equilibrate(blocks);
  const Shift shift = plan_shift(blocks, phases, scale, method == "qbd" ? "none" : options.shift);
  // Left to itself, the solver turns to arithmetic without subtractions when digits are at risk.
  const bool free_choice = method == "cr" && options.shift == "auto" &&
                           (!pointwise || blocks[0].rows() * (count(blocks) - 2) <= 1024);
  FirstPassage found;
  const auto attempt = [&](const Shift& with, const Options& settings) {
    found.report = {};
    found.report.method = method;
    solve_shifted(blocks, with, pointwise, !free_choice, settings, found);
    if (!is_minimal(found.g, options)) {
      throw ConvergenceError(text("method \"", method, "\" did not reach the minimal solution"));
    }
  };

  bool solved = false;
  if (shift.name != "none" && !(entrywise && free_choice)) {
    Options limited = options;
    if (free_choice) limited.max_iter = std::min(options.max_iter.value_or(kManySteps), kManySteps);
    try {
      attempt(shift, limited);
      solved = !free_choice || norm_inf(found.sojourn) <= kLongSojourn;
    } catch (const ConvergenceError&) {
      if (options.max_iter && found.report.iterations >= *options.max_iter) throw;
    } catch (const SingularError&) {  // NOLINT(bugprone-empty-catch): only the shift broke down
    }
  }
  if (!solved && (method == "qbd" || (free_choice && pointwise))) {
    solve_by_reblocking(blocks, options, found);
  } else if (!solved && free_choice) {
    found.report = {};
    found.report.method = method;
    solve_without_subtraction(blocks, options, found);
  } else {
    if (!solved) attempt({}, options);
    if (likely_error(found) > std::max(1e-10, options.tol.value_or(0))) {
      found.report.warnings.push_back(text("G may be off by about ", likely_error(found),
                                           "; the default method and shift avoid this loss"));
    }
  }

  if (phases.irreducible && phases.period > 1) clear_impossible_entries(phases, found);
  found.g = found.g.cwiseMax(0);
  for (Index j = 0; j < scale.size(); ++j)
    found.sojourn.col(j) = scale[j] * found.sojourn.col(j).cwiseMax(0);
  // Large blocks are checked on a sample of their rows, which saves a tenth of the time.
  const auto rows = Eigen::seq(0, scale.size() - 1, 1 + scale.size() / 64);
  for (Matrix& block : blocks) block = Matrix(block(rows, Eigen::seqN(0, block.cols())));
  const Vector misfit = row_sums(horner(blocks, found.g).cwiseAbs());
  judge_residual(misfit.maxCoeff<Eigen::PropagateNaN>(), options, found.report);
  found.residual = misfit.cwiseQuotient(scale(rows)).maxCoeff();
  found.k.array().colwise() /= scale.array();
  return found;
}

}  // namespace

Jumps reblock(const std::vector<Matrix>& blocks, Index lowest, Index size) {
  const Index m = blocks[0].rows();
  if (m * size > kLargestGroup) {
    throw LimitError(text("grouping ", size, " levels of ", m, " phases gives blocks past the ",
                          "limit of ", kLargestGroup, " rows"));
  }
  Jumps grouped(3, Matrix::Zero(m * size, m * size));
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < 3 * size; ++j) {  // counted from the start of the group below
      const Index k = j - size - i - lowest;
      if (k >= 0 && k < count(blocks))
        grouped[j / size].block(i * m, j % size * m, m, m) = blocks[k];
    }
  }
  return grouped;
}

FirstPassage solve_three(Jumps blocks, const PhaseProcess& phases, const Options& options,
                         bool entrywise) {
  const std::string method =
      checked_method(options, {"cr", "lr", "newton", "natural", "traditional", "u-based"});
  return solve_markov(std::move(blocks), phases, method, false, entrywise, options);
}

FirstPassage solve_many(const Jumps& blocks, const PhaseProcess& phases, const Options& options) {
  const std::string method =
      checked_method(options, {"cr", "qbd", "natural", "traditional", "u-based"});
  Jumps padded = blocks;
  if (padded.size() < 3) padded.emplace_back(Matrix::Zero(blocks[0].rows(), blocks[0].cols()));
  return solve_markov(std::move(padded), phases, method, true, false, options);
}

PowerSeriesSolution solve_power_series(const std::vector<Matrix>& blocks, const Options& options) {
  Jumps jumps = blocks;
  const bool discrete = make_generator(jumps, 1, numbered("blocks", count(jumps)), options.repair);
  const PhaseProcess phases = analyse_phases(jumps);
  FirstPassage found = solve_many(jumps, phases, options);
  std::vector<Matrix> factor = horner_sums(jumps, found.g, 1);
  if (discrete) factor[0].diagonal().array() += 1;
  return {std::move(found.g), std::move(factor), discrete,
          phases.drift,       found.residual,    std::move(found.report)};
}

}  // namespace qtqbd
