#include "core/unused_options.hpp"
#include "equations/cyclic_reduction.hpp"
#include "equations/markov.hpp"
#include "equations/row_sums.hpp"

namespace qtqbd {
namespace {

// If G has a part that does not decay, a loose cut wears it away, and leaves a wrong G with a small
// residual. Nothing rules that out for general blocks, so they are reduced to this tolerance at
// least, where such a part runs into the band limit. Only their results are cut more loosely.
constexpr double kLoosestGeneralTol = 1e-12;

double symbol_drift(const Laurent& a) {
  double drift = 0;
  for (Index d = a.low(); d <= a.high(); ++d) drift += static_cast<double>(d) * a[d];
  return drift;
}

// Whether the level comes down for sure although it drifts up far from phase 0: the phase must
// return to small values, and the level must drift down on average.
bool level_is_recurrent(const QT& down, const QT& local, const QT& up, const Limits& limits) {
  const QT phase = down + local + up;
  const double phase_flow = phase.symbol().wiener_norm();
  if (!phase.has_limit() &&
      classify(symbol_drift(phase.symbol()), phase_flow) != Recurrence::kPositive) {
    return false;
  }
  const Vector p = stationary_vector(phase, limits);
  const double rising = mean_row_sum(p, up);
  const double falling = mean_row_sum(p, down);
  return rising - falling <= 1e-13 * (rising + falling);
}

// Whether exchanging level and phase gives blocks whose G is quasi-Toeplitz.
bool swap_helps(const QT& down, const QT& local, const QT& up) {
  const Laurent phase = down.symbol() + local.symbol() + up.symbol();
  return phase.low() >= -1 && phase.high() <= 1 &&
         classify(symbol_drift(phase), phase.wiener_norm()) == Recurrence::kPositive;
}

[[noreturn]] void throw_needs_limit_part(const QT& down, const QT& local, const QT& up) {
  const double rising = up.symbol().sum();
  const double falling = down.symbol().sum();
  throw NotQuasiToeplitzError(
      text("G is not quasi-Toeplitz: its symbol has g(1) = ", falling / rising,
           " < 1, because far from phase 0 the level drifts up at rate ", rising - falling,
           swap_helps(down, local, up) ? ". Swap level and phase, or pass" : ". Pass",
           " extended=True to allow a limit part 1 vᵀ"));
}

// Throws unless G has the form asked for. Returns whether it has a limit part.
bool needs_limit_part(const QT& down, const QT& local, const QT& up, const Options& options,
                      const Truncation& cut) {
  if (down.has_limit() || local.has_limit() || up.has_limit()) {
    return level_is_recurrent(down, local, up, cut.limits);
  }
  const double rising = up.symbol().sum();
  const double falling = down.symbol().sum();
  const Recurrence interior = classify(rising - falling, rising + falling);
  if (interior == Recurrence::kNull) {
    throw NotQuasiToeplitzError(
        text("the level has zero drift far from phase 0, so the entries of G do not decay "
             "geometrically. ",
             swap_helps(down, local, up) ? "Swap level and phase. " : "",
             "The stationary distribution of a chain needs no G: use its solve()"));
  }
  if (interior == Recurrence::kTransient && !options.extended) {
    throw_needs_limit_part(down, local, up);
  }
  if (std::abs(rising - falling) < 0.01 * (rising + falling)) {
    // g is singular where the discriminant vanishes, so both have the same band: refuse early.
    const Laurent discriminant =
        local.symbol() * local.symbol() + -4.0 * (down.symbol() * up.symbol());
    try {
      reciprocals(discriminant, {1e-10, cut.limits});
    } catch (const SingularError&) {
      throw LimitError("the drift of the level is so near 0 that G is past the band limit");
    }
  }
  return interior == Recurrence::kTransient && level_is_recurrent(down, local, up, cut.limits);
}

// General blocks may be the rates of a chain, with either sign. Then the theory of chains tells
// whether G has a limit part. Of other blocks nothing is known, and none is looked for.
bool general_needs_limit_part(const QT& down, const QT& local, const QT& up, const Options& options,
                              const Truncation& cut) {
  const double sign = local.symbol()[0] > 0 ? -1 : 1;
  QT lower = sign * down;
  QT middle = sign * local;
  QT upper = sign * up;
  const bool restarts = lower.has_limit() || middle.has_limit() || upper.has_limit();
  const double rising = upper.symbol().sum();
  const double falling = lower.symbol().sum();
  if (!restarts && classify(rising - falling, rising + falling) != Recurrence::kTransient) {
    return false;
  }
  try {
    make_generator({{"local", &middle}, {"down", &lower}, {"up", &upper}}, false, false);
    if (!level_is_recurrent(lower, middle, upper, cut.limits)) return false;
  } catch (const Error&) {
    return false;
  }
  if (!restarts && !options.extended) throw_needs_limit_part(lower, middle, upper);
  return true;
}

// The largest absolute row sum of down + local G + up G² over rows 0, 1, 2, 4, ... out to where the
// matrices are Toeplitz. It costs a fraction of one product.
double sampled_residual(const QT& down, const QT& local, const QT& up, const QT& g) {
  const Index far = std::max({down.u().rows(), local.u().rows(), up.u().rows(), g.u().rows()});
  std::vector<Index> rows{0};
  while (rows.back() < far) rows.push_back(std::min(far, 3 * rows.back() + 1));
  Matrix picks = Matrix::Zero(far + 1, count(rows));
  for (Index k = 0; k < count(rows); ++k) picks(rows[k], k) = 1;
  Matrix misfit = g.apply_transposed(up.apply_transposed(picks));
  add_padded(misfit, local.apply_transposed(picks));
  misfit = g.apply_transposed(misfit);
  add_padded(misfit, down.apply_transposed(picks));
  return norm_inf(misfit.transpose());
}

}  // namespace

QuadraticSolution<QT> solve_quadratic(const QT& down, const QT& local, const QT& up,
                                      const Options& options) {
  QuadraticSolution<QT> eq;
  eq.report.method = checked_method(options, {"cr"});
  require_choice("shift", options.shift, {"auto", "none", "right"});
  const Truncation cut = QtAlgebra(options).truncation();
  Options reduction = options;
  if (options.general && options.tol) reduction.tol = std::min(*options.tol, kLoosestGeneralTol);
  QtAlgebra algebra(reduction);
  QT lower = down;
  QT middle = local;
  QT upper = up;
  bool shift = false;
  if (options.general) {
    warn_of_unused(options, "general blocks, which are taken as they stand",
                   {Option::kShift, Option::kTol, Option::kMaxIter, Option::kCallback,
                    Option::kExtended, Option::kGeneral, Option::kLimits});
    shift = general_needs_limit_part(down, local, up, options, cut) && options.shift != "none";
  } else {
    eq.discrete = is_discrete(local);
    checked_as_equation([&] {
      make_generator({{"local", &middle}, {"down", &lower}, {"up", &upper}}, eq.discrete,
                     options.repair);
    });
    shift = needs_limit_part(lower, middle, upper, options, cut);
  }
  if (shift ? options.shift == "none" : options.shift == "right") {
    throw InvalidModelError(text("shift \"", options.shift, "\" does not apply: quasi-Toeplitz ",
                                 "blocks take the right shift exactly when G has a limit part"));
  }
  const QT generator_local = middle;
  if (shift) {
    // G 1 = 1, so G - Q solves the equation below, for Q = 1 e₀ᵀ. K stays the same.
    const QT q = QT::from_parts({}, {}, {}, Vector::Ones(1));
    lower = lower - lower * q;
    middle = middle + upper * q;
    eq.report.shift = "right";
  }
  QT k;
  try {
    k = cyclic_reduction(algebra, std::move(lower), std::move(middle), std::move(upper), reduction,
                         eq.report);
  } catch (const LimitError& error) {
    if (!options.general || shift) throw;
    throw LimitError(text(error.what(), ". G may not be quasi-Toeplitz: of general blocks, only ",
                          "the rates of a chain, with either sign, can be given a limit part"));
  }
  const QT sojourn = algebra.sojourn(k);
  eq.G = product(sojourn, down, cut);
  eq.R = product(up, sojourn, cut);
  eq.U = eq.discrete ? k + QT::identity() : k;
  eq.report.band = band_of(eq.G);
  eq.report.rank = rank_of(eq.G);
  eq.residual = sampled_residual(down, generator_local, up, eq.G);
  judge_residual(eq.residual / (down.magnitude() + generator_local.magnitude() + up.magnitude()),
                 options, eq.report);
  return eq;
}

}  // namespace qtqbd
