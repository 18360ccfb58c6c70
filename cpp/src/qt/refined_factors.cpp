#include "qt/refined_factors.hpp"

#include <algorithm>

#include "core/support.hpp"
#include "qt/chop.hpp"
#include "qt/misfit.hpp"
#include "qtqbd/core/warnings.hpp"
#include "qtqbd/qt/solve.hpp"

namespace qtqbd {
namespace {

// A step gains the digits that the condition number leaves, which are three at the least.
constexpr int kMaxSteps = 8;

// Factors with a larger relative residual show that Newton's method did not converge.
constexpr double kFailedResidual = 1e-11;

Laurent one() { return {0, Vector::Ones(1)}; }

WienerHopf implied_factors(const Laurent& a, const Reciprocals& parts) {
  if (a.low() == 0) return {a, one()};
  if (a.high() == 0) return {a[0] * one(), {a.low(), a.coefficients() / a[0]}};
  const Laurent lower = (a * parts.upper.window(0, -a.low())).window(a.low(), -1);
  return {(a * parts.lower.window(-a.high(), 0)).window(0, a.high()), lower + one()};
}

double relative_residual(const Laurent& a, const WienerHopf& factors) {
  const Laurent r = a + -1.0 * (factors.upper * factors.lower);
  return length(r.coefficients().data(), r.size()) / a.wiener_norm();
}

// Improves x = 1 / u, for a `u` with no negative power and no zero in the unit disc. Each step
// divides the misfit by u on a grid with room for x to double its length. Returns the error left.
double refine_reciprocal(Laurent u, Laurent& x, const Truncation& cut) {
  if (u.size() == 1) {
    x = 1 / u[0] * one();
    return 0;
  }
  const double scale = unit_scale(u.wiener_norm());
  u = scale * u;
  x = 1 / scale * x;
  const double tol = checked_tol(cut);
  const Index longest = std::min(cut.limits.band, Limits{}.band);
  double error = kInfinity;
  for (int step = 0; step < kMaxSteps; ++step) {
    const Index size = fft_size(std::max<Index>(64, 2 * x.high() + u.high() + 2));
    RealFft fft(size);
    ComplexVector values = fft.evaluate(strip(misfit(one(), u, x)));
    InterruptScope::check();
    {
      const ComplexVector divisors = fft.evaluate(strip(u));
      for (Index k = 0; k < values.size(); ++k) {
        values[k] *= std::conj(divisors[k]) / std::norm(divisors[k]);
      }
    }
    InterruptScope::check();
    Vector sum(size);
    fft.interpolate(values, {sum.data(), size});
    const double norm = x.wiener_norm();
    const double rate = kEps * u.wiener_norm() * norm;
    const double change = sum.cwiseAbs().sum() / norm;
    const double noise = rate * sum.norm() + kEps / 4 * x.coefficients().norm();
    sum.segment(x.low(), x.size()) += x.coefficients();
    const Index needed = chop(Strip{sum.data(), size}, tol * norm, noise).high() + 1;
    const Index kept = std::min(needed, longest + 1);
    x = Laurent(0, sum.head(kept));
    const double clipped = sum.segment(kept, needed - kept).cwiseAbs().sum() / norm;
    // What lies past the end of the grid has wrapped around, and is as small as the end is.
    const double wrapped = sum.tail(size / 16).cwiseAbs().sum() / norm;
    const double previous = std::exchange(error, change);
    if (rate * change + wrapped <= std::max(tol, clipped) && rate < 1e-8) {
      error = clipped;
      break;
    }
    if (change <= 8 * tol || change > previous / 2) break;
  }
  x = scale * x;
  return error;
}

}  // namespace

// With r = a - u l, the corrections satisfy δu / u + δl / l = r / a.
WienerHopf refined_factors(const Laurent& a, const Reciprocals& parts) {
  WienerHopf factors = implied_factors(a, parts);
  if (a.low() == 0 || a.high() == 0) return factors;
  auto& [upper, lower] = factors;
  const Laurent reciprocal = parts.whole.window(-a.size(), a.size());
  // The error falls where a is small, but the coefficients need not show that at every step.
  double least = kInfinity;
  int stalled = 0;
  for (int step = 0; step < 3 * kMaxSteps && stalled < 3; ++step) {
    const Laurent ratio = misfit(a, upper, lower) * reciprocal;
    const Laurent to_upper = (upper * ratio.window(0, a.high())).window(0, a.high());
    const Laurent to_lower = (lower * ratio.window(a.low(), -1)).window(a.low(), -1);
    const double change =
        to_upper.wiener_norm() / upper.wiener_norm() + to_lower.wiener_norm() / lower.wiener_norm();
    if (!(change < 1)) break;
    upper = upper + to_upper;
    lower = lower + to_lower;
    if (change <= 2 * kEps) break;
    stalled = change < least / 2 ? 0 : stalled + 1;
    least = std::min(least, change);
  }
  return factors;
}

double refine_reciprocals(const Laurent& a, Reciprocals& parts, const Truncation& cut) {
  const WienerHopf factors = refined_factors(a, parts);
  if (!(relative_residual(a, factors) <= kFailedResidual)) return kInfinity;
  parts.whole = {};
  parts.lower = parts.lower.reflected();
  const double error = std::max(refine_reciprocal(factors.upper, parts.upper, cut),
                                refine_reciprocal(factors.lower.reflected(), parts.lower, cut));
  parts.lower = parts.lower.reflected();
  parts.whole = parts.lower * parts.upper;
  return error;
}

WienerHopf wiener_hopf(const Laurent& a, const Limits& limits, double tol) {
  const Truncation cut{tol, limits};
  const double allowed = kWellConditioned * checked_tol(cut);
  const Reciprocals parts = reciprocals(QT(a).symbol(), cut);
  if (condition(a, parts) <= kWellConditioned) {
    WienerHopf factors = implied_factors(a, parts);
    if (relative_residual(a, factors) <= allowed / 16) return factors;
  }
  WienerHopf factors = refined_factors(a, parts);
  const double left = relative_residual(a, factors);
  if (!(left <= std::max(allowed, kFailedResidual))) {
    WarningScope::warn(Warning::kAccuracy, text("the product of the factors is off the symbol by ",
                                                left, " of its norm"));
  }
  return factors;
}

WienerHopf wiener_hopf(const Laurent& a, const Limits& limits) {
  return wiener_hopf(a, limits, Truncation{}.tol);
}

}  // namespace qtqbd
