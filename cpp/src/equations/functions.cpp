#include "qtqbd/equations/functions.hpp"

#include "equations/both_kinds.hpp"
#include "equations/taylor.hpp"
#include "finite/spectrum.hpp"

namespace qtqbd {
namespace {

// The iteration for the root halves its error until that is the root of the smallest eigenvalue, or
// its angle to the cut. Past this many steps there is one on the cut, as far as doubles can tell.
constexpr int kMostRootSteps = 40;
constexpr int kSingularRootSteps = 28;

// Whether a finite matrix has an eigenvalue on the cut that its symbol meets is seen from its dense
// form, up to these orders. If the symbol only touches 0, there is usually none.
constexpr Index kLargestAcrossCut = 512;
constexpr Index kLargestAtZero = 2048;

template <class T>
T mean_diagonal(const Finite<T>& a) {
  return a.is_dense() ? a.entries().trace() / static_cast<double>(a.rows()) : a.symbol()[0];
}

// The diagonal is taken out as a number, since exp(X) - I would cancel if X is very negative. The
// powers of a matrix that is far from normal show that it needs less scaling than its norm does.
template <class T>
Finite<T> exponential(const Finite<T>& a, const Truncation& cut) {
  const T diagonal = mean_diagonal(a);
  const Finite<T> x = plus_identity(a, -diagonal);
  double norm = x.magnitude();
  if (norm > 16) {
    const Finite<T> unit = 1 / norm * x;
    const Finite<T> square = multiply(unit, unit, cut);
    const double cube = multiply(square, unit, cut).magnitude();
    norm *= std::min(1.0, std::max(std::sqrt(square.magnitude()), std::cbrt(cube)));
  }
  const int halvings = squarings_for(std::max(norm, std::abs(std::real(diagonal)) / 1024));
  const auto scaled = [](const Finite<T>& y, double c) { return c * y; };
  const auto fused = [&](const Finite<T>& y, const Finite<T>& z, double c) {
    return multiply(y, plus_identity(z, c), cut);
  };
  Finite<T> e = std::exp(std::ldexp(1.0, -halvings) * diagonal) *
                plus_identity(exponential_less_identity(x, halvings, 0, scaled, fused), 1);
  for (int step = 0; step < halvings && e.magnitude() > 0; ++step) e = multiply(e, e, cut);
  // Each squaring doubles the relative error, as a change in the last digit of the matrix would.
  const double error = std::ldexp(kEps, halvings);
  if (e.magnitude() > 0 && error > 1e-9)
    judge_result(error, "the exponential may have a relative error", cut);
  return e;
}

// Any function of A commutes with it.
template <class T>
Finite<T> checked_exponential(const Finite<T>& a, const Truncation& cut) {
  require_square(a, "the exponential");
  Finite<T> e = exponential(a, cut);
  const Finite<T> x = unit_scale(a.magnitude()) * a;
  const Finite<T> y = unit_scale(e.magnitude()) * e;
  if (e.magnitude() > 1e-290) {
    judge_result(product_gap(x, y, product(y, x, cut), cut),
                 "the exponential commutes with its argument only to a relative residual", cut);
  }
  return e;
}

enum class Cut : unsigned char { kAvoided, kTouched, kCrossed };

// How a closed curve meets the negative real axis, and where.
std::pair<Cut, double> meeting_with_cut(const ComplexVector& curve) {
  const double noise = 16 * kEps * curve.cwiseAbs().maxCoeff();
  double leftmost = kInfinity;
  for (Index j = 0; j < curve.size(); ++j) {
    const Complex p = curve[j];
    const Complex q = curve[(j + 1) % curve.size()];
    if (std::abs(p.imag()) <= noise) {
      leftmost = std::min(leftmost, p.real());
    } else if (std::abs(q.imag()) > noise && (p.imag() > 0) != (q.imag() > 0)) {
      leftmost = std::min(leftmost, p.real() + (q - p).real() * (p.imag() / (p - q).imag()));
    }
  }
  if (leftmost > noise) return {Cut::kAvoided, 0};
  return leftmost < -noise ? std::pair(Cut::kCrossed, leftmost) : std::pair(Cut::kTouched, 0.0);
}

// The matrix in a form in which the function `name` may exist.
template <class T>
Finite<T> off_the_cut(const Finite<T>& a, const std::string& name) {
  require_square(a, "the " + name);
  if (a.is_dense()) return a;
  const auto [meeting, where] = meeting_with_cut(curve_of(a.symbol()));
  if (meeting == Cut::kAvoided) return a;
  const Index largest = meeting == Cut::kTouched ? kLargestAtZero : kLargestAcrossCut;
  if (a.rows() <= largest) return densified(a);
  throw SingularError(text(
      "the symbol takes the value ", where, " on the unit circle. That lies on the ",
      "negative real axis, where the ", name, " is cut, so it has no quasi-Toeplitz form",
      is_endless(a) ? "" : text(", and a dense one is tried only up to an order of ", largest)));
}

[[noreturn]] void throw_eigenvalue_on_cut(const std::string& name) {
  throw SingularError(
      text("the matrix has an eigenvalue at 0 or on the negative real axis, to working ",
           "precision. The ", name, " is cut there, so it has no principal value"));
}

// A power of 4 that brings the largest eigenvalues to a size near 1. Larger ones would cost the
// iteration its digits. The norm alone overstates them in a matrix that is far from normal.
template <class T>
double root_scale(const Finite<T>& a, const Truncation& cut) {
  double size = a.magnitude();
  if (size > 4 * a.symbol().wiener_norm()) {
    const Finite<T> unit = 1 / size * a;
    size = std::max(a.symbol().wiener_norm(),
                    size * std::max(1e-8, product(unit, unit, cut).magnitude()));
  }
  return std::pow(unit_scale(std::sqrt(size)), 2);
}

// Cyclic reduction for the square root, after Meini, "The matrix square root from a new functional
// perspective". It is Newton's method in a stable form, and inverts only what is as well
// conditioned as the root.
template <class T>
Finite<T> root_off_the_cut(const Finite<T>& a, const std::string& name, const Truncation& cut) {
  const double scale = root_scale(a, cut);
  Finite<T> y = plus_identity(-scale * a, 1);
  Finite<T> z = 2.0 * plus_identity(scale * a, 1);
  StallWatch watch;
  for (int step = 0; y.magnitude() > 0; ++step) {
    if (step == kMostRootSteps) throw_eigenvalue_on_cut(name);
    const double before = y.magnitude() / z.magnitude();
    const Truncation loose = loosened(cut, std::min(1.0, 16 * before * before));
    try {
      y = -product(y, product(rough_inverse(z, loose), y, loose), loose);
    } catch (const SingularError&) {
      throw_eigenvalue_on_cut(name);
    }
    const double change = y.magnitude() / z.magnitude();
    const bool stalled = watch.stalled(change);
    if (!stalled) z = FiniteSum<T>().add(z).add(y, 2).minimal(cut);
    if (!stalled && change > checked_tol(cut)) continue;
    if (stalled || step > kSingularRootSteps) {
      WarningScope::warn(Warning::kAccuracy,
                         text("the matrix has an eigenvalue within rounding of the cut, so ",
                              "its ", name, " may have only half the usual digits"));
    }
    break;
  }
  return 0.25 / std::sqrt(scale) * z;
}

// The inverse, where it does not exist, says why the logarithm does not.
template <class T>
void require_logarithm(const Finite<T>& a, const std::string& name, const Truncation& cut) {
  try {
    rough_inverse(a, cut);
  } catch (const SingularError&) {
    throw_eigenvalue_on_cut(name);
  }
}

// Roots bring the matrix near I, where log R = 2 atanh Z for Z = (R + I)⁻¹ (R - I).
template <class T>
Finite<T> logarithm(const Finite<T>& given, const std::string& name, const Truncation& cut) {
  const Finite<T> a = off_the_cut(given, name);
  const auto is_near_identity = [](const Finite<T>& x) {
    return plus_identity(x, -1).magnitude() <= 0.5;
  };
  const double scale = is_near_identity(a) ? 1 : root_scale(a, cut);
  Finite<T> r = scale * a;
  require_logarithm(r, name, cut);
  double factor = 2;
  for (; !is_near_identity(r); factor *= 2) {
    if (factor > 1e18) throw_eigenvalue_on_cut(name);
    r = root_off_the_cut(r, name, cut);
  }
  const Finite<T> z = product(rough_inverse(plus_identity(r, 1), cut), plus_identity(r, -1), cut);
  const Finite<T> square = product(z, z, cut);
  const double terms = std::log(kEps) / std::log(std::clamp(square.magnitude(), kEps, 0.25));
  Finite<T> sum = 0.0 * z;
  for (auto k = static_cast<int>(terms); k > 0; --k) {
    sum = product(square, plus_identity(sum, 1.0 / (2 * k + 1)), cut);
  }
  const Finite<T> log = factor * product(z, plus_identity(sum, 1), cut);
  const Finite<T> back = exponential(log, cut);
  judge_result(
      FiniteSum<T>().add(back).add(a, -scale).compressed(cut).magnitude() / (scale * a.magnitude()),
      "the exponential of the logarithm is off its argument by a relative residual", cut);
  return plus_identity(log, -std::log(scale));
}

template <class T>
Finite<T> real_power(const Finite<T>& a, double exponent, const std::string& name,
                     const Truncation& cut);

// (U Vᵀ)^p = U (Vᵀ U)^(p - 1) Vᵀ.
template <class T>
BasicQT<T> corner_power(const BasicQT<T>& a, double exponent, const std::string& name,
                        const Truncation& cut) {
  if (a.rank() == 0) return a;
  const Finite<T> core = Finite<T>::from_dense(inner<T>(a.v(), a.u()));
  require_logarithm(core, name, cut);
  if (core.magnitude() < 1e-13 * a.magnitude()) throw_eigenvalue_on_cut(name);
  const MatrixOf<T> power = real_power(core, exponent - 1, name, cut).to_dense();
  return BasicQT<T>::from_parts({}, mul(a.u(), power), a.v());
}

template <class T>
Finite<T> square_root(const Finite<T>& given, const std::string& name, const Truncation& cut) {
  Finite<T> a = off_the_cut(given, name);
  if (a.magnitude() == 0) return a;
  Finite<T> root = root_off_the_cut(a, name, cut);
  const double scale = unit_scale(std::sqrt(a.magnitude()));
  const Finite<T> unit = scale * root;
  const Finite<T> target = scale * (scale * a);
  judge_result(product_gap(unit, unit, target, cut) / target.magnitude(),
               "the square of the root is off its argument by a relative residual", cut);
  return root;
}

template <class T>
Finite<T> real_power(const Finite<T>& a, double exponent, const std::string& name,
                     const Truncation& cut) {
  require_square(a, "the " + name);
  if (!std::isfinite(exponent))
    throw InvalidModelError(text("the exponent is ", exponent, "; it must be finite"));
  if (std::abs(exponent) > 0x1p62) throw LimitError("the exponent is past the limit of 2**62");
  const auto whole = static_cast<Index>(exponent);
  const double fraction = exponent - static_cast<double>(whole);
  if (fraction == 0) return whole_power(a, whole, cut);
  if (exponent > 0 && a.symbol().size() == 0 && !a.is_dense() && !a.head().has_limit() &&
      extent(a) <= a.rows()) {
    return Finite<T>::from_parts(a.rows(), a.cols(), corner_power(a.head(), exponent, name, cut),
                                 corner_power(a.tail(), exponent, name, cut));
  }
  if (exponent < 0) require_logarithm(off_the_cut(a, name), name, cut);
  Finite<T> part = std::abs(fraction) == 0.5 ? square_root(a, name, cut)
                                             : exponential(fraction * logarithm(a, name, cut), cut);
  if (fraction == -0.5) part = checked_inverse(part, cut);
  return whole == 0 ? part : multiply(whole_power(a, whole, cut), part, cut);
}

template <class T>
Finite<T> polynomial(const VectorOf<T>& coefficients, const Finite<T>& a, const Truncation& cut) {
  require_square(a, "a polynomial");
  require_finite<T>(coefficients, "coefficients");
  Finite<T> sum = Finite<T>::from_parts(a.rows(), a.cols(), {}, {});
  for (const T& coefficient : coefficients) sum = plus_identity(multiply(a, sum, cut), coefficient);
  return sum;
}

}  // namespace

template <template <class> class Kind, class T>
Kind<T> expm(const Kind<T>& a, const Truncation& cut) {
  return as_kind<Kind>(checked_exponential(as_finite(a), cut));
}

template <template <class> class Kind, class T>
Kind<T> sqrtm(const Kind<T>& a, const Truncation& cut) {
  return as_kind<Kind>(real_power(as_finite(a), 0.5, "square root", cut));
}

template <template <class> class Kind, class T>
Kind<T> logm(const Kind<T>& a, const Truncation& cut) {
  return as_kind<Kind>(logarithm(as_finite(a), "logarithm", cut));
}

template <template <class> class Kind, class T>
Kind<T> powm(const Kind<T>& a, double exponent, const Truncation& cut) {
  return as_kind<Kind>(real_power(as_finite(a), exponent, "power", cut));
}

template <template <class> class Kind, class T>
Kind<T> polyvalm(const VectorOf<T>& coefficients, const Kind<T>& a, const Truncation& cut) {
  return as_kind<Kind>(polynomial<T>(coefficients, as_finite(a), cut));
}

QTQBD_FOR_KINDS(expm);
QTQBD_FOR_KINDS(sqrtm);
QTQBD_FOR_KINDS(logm);
QTQBD_FOR_KINDS(powm);
QTQBD_FOR_KINDS(polyvalm);

}  // namespace qtqbd
