// The alternating direction iteration (ADI). For any shifts α and β,
//
//   1 / k(a, b) = k(α, β) / (k(a, β) k(α, b)) + r(a, b) / k(a, b),
//   r(a, b) = (a - α) (b - β) / (k(a, β) k(α, b)).
//
// So a step adds the first term to X and multiplies the residual by r. Each pair of shifts is put
// where the product of all r so far is largest on the spectra. These Leja-Bagby points converge for
// any two spectra that keep k from 0, however they interlock.
#include "qtqbd/equations/sylvester.hpp"

#include "equations/both_kinds.hpp"
#include "equations/linear_kernel.hpp"
#include "finite/spectrum.hpp"
#include "kernels/schur.hpp"
#include "qt/inverse.hpp"

namespace qtqbd {
namespace {

using Operand = ComplexFiniteQT;
using Points = std::vector<Complex>;

// Up to this order Schur forms are the quicker way.
constexpr Index kQuickSchur = 192;

constexpr int kMostAdiSteps = 400;

// The longest curves are thinned out to about this many points.
constexpr Index kCurvePoints = 2048;

struct SampledSpectrum {
  Points points;  // the closed curve comes first
  Index on_curve = 0;

  explicit SampledSpectrum(const Operand& a) {
    if (!a.is_dense()) {
      const ComplexVector curve = symbol_curve(a.symbol());
      const Index half = curve.size() / 2;
      const Index step = a.symbol().reach() == 0 ? half : 1 + curve.size() / kCurvePoints;
      for (Index j = 0; j < curve.size(); ++j) {
        if (j % half % step == 0) points.push_back(curve[j]);
      }
      on_curve = count(points);
    }
    const Points others = outliers(a, 1e-7);
    points.insert(points.end(), others.begin(), others.end());
  }
};

// Throws if k(z, other) passes through 0 or winds around it, as z goes round the curve.
void require_clear_of(const SampledSpectrum& curve, const Points& others, const LinearKernel& k,
                      double negligible, bool is_first) {
  for (const Complex& other : others) {
    Index winding = 0;
    Index nearest = 0;
    double least = kInfinity;
    for (Index j = 0; j < curve.on_curve; ++j) {
      const Complex p = k(curve.points[j], other) / negligible;
      const Complex q = k(curve.points[j + 1 < curve.on_curve ? j + 1 : 0], other) / negligible;
      const Complex turn = std::conj(p) * q;
      if ((p.imag() > 0) != (q.imag() > 0) && (turn.imag() > 0) == (q.imag() > 0)) {
        winding += q.imag() > 0 ? 1 : -1;
      }
      const double squared =
          turn.real() < 0 ? turn.imag() * turn.imag() / std::norm(q - p) : std::norm(p);
      if (squared < least) std::tie(least, nearest) = std::pair(squared, j);
    }
    InterruptScope::check();
    if (winding == 0 && least > 1) continue;
    const Complex root =
        k.slope(other) == 0.0 ? curve.points[nearest] : -k.offset(other) / k.slope(other);
    k.throw_singular_at(is_first ? root : other, is_first ? other : root);
  }
}

// k(A, shift)⁻¹.
Operand shifted_inverse(const Operand& a, const LinearKernel& k, Complex shift,
                        const Truncation& cut) {
  try {
    return rough_inverse(plus_identity(k.slope(shift) * a, k.offset(shift)), cut);
  } catch (const SingularError&) {
    k.throw_singular(text(", where one of them is ", shift));
  }
}

class AdiShifts {
 public:
  AdiShifts(const LinearKernel& k, const Operand& a, const Operand& b, const Truncation& cut)
      : k_(k) {
    const SampledSpectrum first(a);
    const SampledSpectrum second(b);
    const double negligible = k.size(a.magnitude(), b.magnitude()) / kSingularCondition;
    if (negligible == 0) k.throw_singular_at(0, 0);
    require_clear_of(first, second.points, k, negligible, true);
    require_clear_of(second, first.points, k, negligible, false);
    points_ = {first.points, second.points};
    const auto check = [&] {
      restart();
      if (std::abs(k(next_[0], next_[1])) <= negligible) k.throw_singular_at(next_[0], next_[1]);
    };
    check();
    // The eigenvalues in a narrow gap matter most, and stand out only in an inverse.
    for (int side = 0; side < 2; ++side) {
      const Complex shift = next_[1 - side];
      const Operand& matrix = side == 0 ? a : b;
      if (extent(matrix) == 0 || k.slope(shift) == 0.0) continue;
      const Operand inverted = shifted_inverse(matrix, k, shift, loosened(cut, 1e-3));
      for (const Complex& value : outliers(inverted, 1e-9)) {
        if (std::abs(value) < 1e-3 * inverted.magnitude()) continue;
        points_[side].push_back((1.0 / value - k.offset(shift)) / k.slope(shift));
      }
    }
    check();
  }

  // Forgets the shifts so far, and begins with the closest pair.
  void restart() {
    double least = kInfinity;
    for (const Complex& a : points_[0]) {
      for (const Complex& b : points_[1]) {
        const Complex value = k_(a, b);
        const double size = std::abs(value.real()) + std::abs(value.imag());
        if (size < least) std::tie(least, next_) = std::pair(size, std::array{a, b});
      }
    }
    for (int side = 0; side < 2; ++side) factors_[side].setOnes(count(points_[side]));
    expected_ = 1;
  }

  std::array<Complex, 2> take() {
    const std::array<Complex, 2> taken = next_;
    for (int side = 0; side < 2; ++side) {
      for (Index i = 0; i < factors_[side].size(); ++i) {
        const Complex z = points_[side][i];
        factors_[side][i] *= std::abs((z - taken[side]) / k_(z, taken[1 - side]));
      }
      Index worst = 0;
      const double largest = factors_[side].maxCoeff(&worst);
      if (largest > 0) factors_[side] /= largest;
      expected_ *= largest;
      next_[side] = points_[side][worst];
    }
    return taken;
  }

  // The factor by which the residual has fallen since the restart, if the points tell all.
  double expected() const { return expected_; }

 private:
  LinearKernel k_;
  std::array<Points, 2> points_;
  std::array<Vector, 2> factors_;
  std::array<Complex, 2> next_;
  double expected_ = 1;
};

// (A - own) k(A, other)⁻¹. As a product it would cancel if the inverse is large, and as a sum if
// the slope is small.
Operand damping(const LinearKernel& k, const Operand& a, const Operand& inverse, Complex own,
                Complex other, const Truncation& cut) {
  const Operand shifted = plus_identity(a, -own);
  const Complex slope = k.slope(other);
  if (std::abs(slope) * shifted.magnitude() <= std::abs(k(own, other)))
    return product(shifted, inverse, cut);
  return plus_identity(-k(own, other) / slope * inverse, 1.0 / slope);
}

// Runs until the residual has fallen by the factor `goal`.
Operand by_adi(const LinearKernel& k, const Operand& a, const Operand& b, Operand residual,
               AdiShifts shifts, double goal, Truncation cut) {
  cut.tol = std::max(checked_tol(cut), goal / 16);
  Operand x = 0.0 * residual;
  const double start = residual.magnitude();
  double at_restart = start;
  for (int step = 0; step < kMostAdiSteps && residual.magnitude() > goal * start; ++step) {
    if (residual.magnitude() > 1e10 * start) break;
    if (shifts.expected() < 1e-6 * residual.magnitude() / at_restart) {
      shifts.restart();
      at_restart = residual.magnitude();
    }
    const auto [alpha, beta] = shifts.take();
    Truncation loose = loosened(cut, std::min(1.0, 1e3 * residual.magnitude() / start));
    const Operand left = shifted_inverse(a, k, beta, loose);
    const Operand right = shifted_inverse(b, k, alpha, loose);
    loose = above_noise(loose, k.slope(beta) * a.symbol(), left.symbol());
    loose = above_noise(loose, k.slope(alpha) * b.symbol(), right.symbol());
    x = add(x, k(alpha, beta) * product(product(left, residual, loose), right, loose), cut);
    residual = product(product(damping(k, a, left, alpha, beta, loose), residual, loose),
                       damping(k, b, right, beta, alpha, loose), loose);
  }
  return x;
}

Operand residual_of(const LinearKernel& k, const Operand& a, const Operand& b, const Operand& c,
                    const Operand& x, const Truncation& cut) {
  const Operand right = product(x, b, cut);
  FiniteLeft<Complex> from_a(a, cut);
  FiniteSum<Complex> sum;
  sum.add(c).add(x, -k.constant).add(right, -k.sum);
  if (k.sum != 0) sum.add_product(from_a, x, -k.sum);
  if (k.product != 0) sum.add_product(from_a, right, -k.product);
  return sum.compressed(cut);
}

Operand solve_linear(const LinearKernel& k, const Operand& a, const Operand& b, const Operand& c,
                     const Truncation& cut) {
  require_square(a, "A");
  require_square(b, "B");
  if (c.rows() != a.rows() || c.cols() != b.rows()) {
    throw InvalidModelError(text("C is ", c.rows(), " x ", c.cols(), " but must be ", a.rows(),
                                 " x ", b.rows(), " to fit A and B"));
  }
  const double tol = checked_tol(cut);
  const double size = k.size(a.magnitude(), b.magnitude());
  const bool may_be_dense = order_of(c) <= kLargestSchur;
  Operand x;
  const auto error_of = [&](const Operand& residual) {
    return residual.magnitude() == 0
               ? 0
               : residual.magnitude() / (size * x.magnitude() + c.magnitude());
  };
  double error = kInfinity;
  if (order_of(c) > kQuickSchur && !(may_be_dense && (a.is_dense() || b.is_dense()))) {
    try {
      const AdiShifts shifts(k, a, b, cut);
      x = by_adi(k, a, b, c, shifts, tol, cut);
      const Operand residual = residual_of(k, a, b, c, x, cut);
      error = error_of(residual);
      if (error > 32 * tol && error < 1e-3) {
        x = add(x, by_adi(k, a, b, residual, shifts, tol / error, cut), cut);
        error = error_of(residual_of(k, a, b, c, x, cut));
      }
    } catch (const SingularError& found) {
      // A short matrix may have none of the spectrum that its symbol promises.
      if (is_endless(a)) throw;
      if (!may_be_dense) {
        throw SingularError(
            text(found.what(), ". That is judged by the symbols past an order of ", kLargestSchur));
      }
    }
  }
  if (may_be_dense && !(error <= std::max(1e-12, 100 * tol))) {
    x = Operand::from_dense(solve_by_schur(k, a.to_dense(), b.to_dense(), c.to_dense()));
    error = error_of(residual_of(k, a, b, c, x, cut));
  }
  judge_result(error, "the solution satisfies its equation only to a relative residual", cut);
  if (size * x.magnitude() > kSingularCondition * c.magnitude()) k.throw_singular("");
  return x;
}

// The shifts are complex even for real matrices.
template <template <class> class Kind, class T>
Kind<T> solve_as_complex(const LinearKernel& k, const Kind<T>& a, const Kind<T>& b,
                         const Kind<T>& c, const Truncation& cut) {
  const auto operand = [](const Kind<T>& m) { return with_scalar<Complex>(as_finite(m)); };
  return as_kind<Kind>(with_scalar<T>(solve_linear(k, operand(a), operand(b), operand(c), cut)));
}

}  // namespace

template <template <class> class Kind, class T>
Kind<T> solve_sylvester(const Kind<T>& a, const Kind<T>& b, const Kind<T>& c,
                        const Truncation& cut) {
  return solve_as_complex({0, 1, 0, "a + b"}, a, b, c, cut);
}

template <template <class> class Kind, class T>
Kind<T> solve_stein(const Kind<T>& a, const Kind<T>& b, const Kind<T>& c, const Truncation& cut) {
  return solve_as_complex({1, 0, -1, "1 - a b"}, a, b, c, cut);
}

QTQBD_FOR_KINDS(solve_sylvester);
QTQBD_FOR_KINDS(solve_stein);

}  // namespace qtqbd
