// The Wiener-Hopf factorization, by splitting the Fourier series of log a on a grid of the circle.
#include <algorithm>
#include <array>
#include <tuple>

#include "core/extended.hpp"
#include "core/support.hpp"
#include "qt/chop.hpp"
#include "qt/inverse.hpp"

namespace qtqbd {
namespace {

// A value of the symbol this small, relative to its norm, is rounding noise around a zero.
constexpr double kZeroLevel = 16 * kEps;

// A loop over a grid looks for an interrupt once in this many points.
constexpr Index kPointsPerCheck = Index{1} << 16;

// a b, without the checks for infinities that make the operator slow.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

double squared(Complex a) { return a.real() * a.real() + a.imag() * a.imag(); }

[[noreturn]] void throw_zero_on_circle(double angle) {
  throw SingularError(text("the symbol has a zero on the unit circle, near the angle ",
                           std::abs(angle), ", so the matrix has no bounded inverse"));
}

[[noreturn]] void throw_winding(const std::string& number) {
  throw SingularError(text("the symbol has ", number, " around the origin; only a symbol with ",
                           "winding number 0 gives an invertible matrix"));
}

// f(t) = a(exp(i t)) and its first two derivatives.
std::array<Complex, 3> expand(const Laurent& a, Complex t) {
  const Complex i(0, 1);
  const Complex z = std::exp(i * t);
  std::array<Complex, 3> f{};
  Complex power;
  for (Index d = a.low(); d <= a.high(); ++d) {
    const auto degree = static_cast<double>(d);
    power = (d - a.low()) % 16 == 0 ? std::exp(i * t * degree) : times(power, z);
    f[0] += a[d] * power;
    f[1] += a[d] * degree * power;
    f[2] -= a[d] * degree * degree * power;
  }
  f[1] *= i;
  return f;
}

// Follows the smallest sample to the zero beside it. A zero at distance r from the circle makes
// 1 / a decay like exp(-r |d|), so hopeless cases are refused before the grid grows large.
void refuse_near_zero(const Laurent& a, double angle, double tol, const Limits& limits) {
  const auto reach = static_cast<double>(std::max(-a.low(), a.high()));
  Complex t = angle;
  for (int step = 0; step < 40; ++step) {
    InterruptScope::check();
    const auto [f, slope, curvature] = expand(a, t);
    if (std::abs(f) <= kZeroLevel) {
      if (std::abs(t.imag()) < kZeroLevel || std::abs(expand(a, t.real())[0]) <= 2 * kZeroLevel) {
        throw_zero_on_circle(t.real());
      }
      const double needed = -0.5 * std::log(tol) / std::abs(t.imag());
      require_band(0, static_cast<Index>(std::min(needed, 1e18)), limits);
      return;
    }
    const Complex root = std::sqrt(slope * slope - 2.0 * f * curvature);
    t -= 2.0 * f / (std::abs(slope + root) > std::abs(slope - root) ? slope + root : slope - root);
    if (!(std::abs(t.imag()) * reach < 30)) return;
  }
}

// Returns the sign of a(1). The grid leaves out 1 and -1, where zeros are most common.
double sign_at_one(const Laurent& a) {
  std::array<Extended, 2> sums{};  // of every second coefficient
  for (Index k = 0; k < a.size(); k += 2) sums[0] += a.coefficients()[k];
  for (Index k = 1; k < a.size(); k += 2) sums[1] += a.coefficients()[k];
  if (std::abs((sums[0] + sums[1]).high) <= kZeroLevel) throw_zero_on_circle(0);
  if (std::abs((sums[0] - sums[1]).high) <= kZeroLevel) throw_zero_on_circle(kPi);
  return (sums[0] + sums[1]).high > 0 ? 1 : -1;
}

// `kept`, lengthened to the power 0. However small the first terms are beside the others, the
// corner of the inverse is made of them.
Strip through_zero(const Strip& series, const Strip& kept) {
  return series.window(std::min<Index>(kept.low, 0), std::max<Index>(kept.high(), 0));
}

// A symbol on a grid of the circle, with room for one more function there and for its series.
struct Grid {
  Grid(const Laurent& a, Index size)
      : fft(size), values(fft.evaluate(strip(a))), work(values.size()), coefficients(size) {}

  // The powers from `first` to `last` of the series with these values, until the next call.
  Strip series(ComplexVector& from, Index first, Index last) {
    InterruptScope::check();
    fft.interpolate(from, {coefficients.data(), last - first + 1, first});
    return {coefficients.data(), last - first + 1, first};
  }

  RealFft fft;
  ComplexVector values, work;
  Vector coefficients;
  Strip reciprocal;  // the first series
  double noise = 0;  // of a series on this grid, relative to its absolute sum
};

// Doubles the grid until the series of 1 / a has died out over a stretch that is longer than the
// band of a. Its coefficients obey a recurrence of that order, so they cannot come back.
//
// A two-sided symbol first tries about half the usual grid. That is enough if 1 / a is no longer
// than a, for then a' / a fits on it, and so does log a.
Grid resolving_grid(const Laurent& a, const Truncation& cut) {
  const double tol = checked_tol(cut);
  bool zero_examined = false;
  const Index reach = std::max(-a.low(), a.high());
  const Index usual = fft_size(std::max<Index>(4 * a.size(), 64));
  const Index trial = fft_size(std::max<Index>(4 * reach, 64));
  for (Index size = 3 * trial <= 2 * usual ? trial : usual;;
       size = size < usual ? usual : 2 * size) {
    InterruptScope::check();
    Grid grid(a, size);
    Index smallest = 0;
    double least_square = kInfinity;
    double fourth_powers = 0;
    for (Index k = 0; k < size / 2; ++k) {
      if ((k + 1) % kPointsPerCheck == 0) InterruptScope::check();
      const double square = squared(grid.values[k]);
      if (square < least_square) std::tie(smallest, least_square) = std::pair(k, square);
      const double inverse = 1 / square;
      grid.work[k] = std::conj(grid.values[k]) * inverse;
      fourth_powers += inverse * inverse;
    }
    const double angle = grid.fft.angle(smallest);
    if (least_square <= kZeroLevel * kZeroLevel) throw_zero_on_circle(angle);

    // Each sample is off by a few ulps of the norm, and inverting divides that by |a|². The series
    // can never fall below this plateau, so the cut stays above it.
    const double plateau = 2 * kEps * a.coefficients().norm() *
                           std::sqrt(2 * fourth_powers / static_cast<double>(size));
    const Strip series = grid.series(grid.work, -size / 2, size / 2 - 1);
    const double norm = series.stored().cwiseAbs().sum();
    grid.noise = plateau / norm;
    const Strip kept = chop(series, tol * norm, plateau);
    // Under a high plateau the series goes on unseen, and needs more room not to wrap around.
    const bool hidden_tail = grid.noise > 1e-6 && size < Index{1} << 19;
    const Index room = size < usual ? size / 2 - reach : (hidden_tail ? 1 : 3) * size / 8;
    if (grid.noise < 1e-3 && std::max(-kept.low, kept.high()) <= room) {
      grid.reciprocal =
          through_zero(series, kept).window(a.low() < 0 ? -size : 0, a.high() > 0 ? size : 0);
      return grid;
    }

    if (size < usual) continue;
    if (size >= 4096 && (!zero_examined || size >= 64 * a.size())) {
      refuse_near_zero(a, angle, tol, cut.limits);
      zero_examined = true;
    }
    require_band(0, room, cut.limits);
  }
}

// Puts log(a / sign), continuous along the circle, into the work space.
void take_logarithm(Grid& grid, double sign) {
  double widest = 0;
  for (Index k = 0; k < grid.values.size(); ++k) {
    if ((k + 1) % kPointsPerCheck == 0) InterruptScope::check();
    const Complex value = sign * grid.values[k];
    grid.work[k] = {0.5 * std::log(squared(value)), std::atan2(value.imag(), value.real())};
    widest = std::max(widest, std::abs(grid.work[k].imag()));
  }
  if (widest < kPi / 2) return;  // no two angles lie a half turn apart
  double previous = 0;
  for (Index j = 0; j < grid.values.size(); ++j) {
    if ((j + 1) % kPointsPerCheck == 0) InterruptScope::check();
    Complex& log = grid.work[grid.fft.position(j)];
    const double side = j % 2 == 0 ? 1 : -1;
    const double angle = side * log.imag();
    previous = angle + 2 * kPi * std::round((previous - angle) / (2 * kPi));
    log.imag(side * previous);
  }
  // Half the circle gathers half of the angle.
  const long winding = std::lround(previous / kPi);
  if (winding != 0) throw_winding(text("winding number ", winding));
}

}  // namespace

Reciprocals reciprocals(const Laurent& a, const Truncation& cut) {
  if (a.size() == 0) throw SingularError("the symbol is zero, so the matrix is singular");
  if (a.low() > 0 || a.high() < 0) throw_winding("a zero on the unit circle or a winding number");
  const Laurent one(0, Vector::Ones(1));
  if (a.size() == 1) return {1 / a[0] * one, 1 / a[0] * one, one};

  const double scale = unit_scale(a.wiener_norm());
  const Laurent scaled = scale * a;
  const double sign = sign_at_one(scaled);
  Grid grid = resolving_grid(scaled, cut);
  take_logarithm(grid, sign);
  Laurent whole = laurent(grid.reciprocal, scale);
  require_band(whole.low(), whole.high(), cut.limits);
  if (a.low() == 0) return {whole, whole, one};
  if (a.high() == 0) return {whole, 1 / a[0] * one, a[0] * whole};

  // log l is the part of log a with negative powers; 1 / u = l / a.
  const Index half = grid.values.size();
  const Strip logs = grid.series(grid.work, -half, -1);
  ComplexVector lower = grid.fft.evaluate(logs, 1, std::move(grid.work));
  ComplexVector& upper = grid.values;
  for (Index k = 0; k < half; ++k) {
    if ((k + 1) % kPointsPerCheck == 0) InterruptScope::check();
    const double modulus = std::exp(lower[k].real());
    const Complex phase = std::polar(1.0, lower[k].imag());
    upper[k] = times(std::conj(upper[k]), modulus / squared(upper[k]) * phase);
    lower[k] = std::conj(phase) / modulus;
  }
  const auto series = [&](ComplexVector& values, Index first, Index last, double factor) {
    const Strip found = grid.series(values, first, last);
    const double norm = found.stored().cwiseAbs().sum();
    const double noise = grid.noise * norm + 2 * kEps * found.stored().norm();
    return laurent(through_zero(found, chop(found, checked_tol(cut) * norm, noise)), factor);
  };
  return {std::move(whole), series(upper, 0, half - 1, scale), series(lower, -half, 0, 1)};
}

}  // namespace qtqbd
