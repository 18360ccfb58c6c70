#include "qt/misfit.hpp"

#include <algorithm>
#include <vector>

#include "core/extended.hpp"
#include "core/support.hpp"
#include "qt/chop.hpp"
#include "qt/toeplitz.hpp"

namespace qtqbd {
namespace {

// Up to this many terms, or this many products in all, a convolution is summed directly.
constexpr Index kFewTerms = 24;
constexpr Index kFewProducts = Index{1} << 18;

// A transform convolves integer sequences of this Euclidean norm to well within 1/2.
constexpr double kWholeNorm = 0x1p21;

// The coefficients from the power `low` on.
struct LongSum {
  Index low;
  std::vector<Extended> terms;

  void add(const Laurent& a, double factor) {
    for (Index d = a.low(); d <= a.high(); ++d) terms[d - low] += factor * a[d];
  }
};

Laurent rounded(const Laurent& a) { return {a.low(), a.coefficients().array().rint()}; }

// Each factor is split into integers, whose product is exact, and a small rest.
void subtract_by_transforms(LongSum& sum, Laurent a, Laurent b) {
  double unit = -1;
  for (Laurent* factor : {&a, &b}) {
    const double scale = unit_scale(length(factor->coefficients().data(), factor->size()));
    *factor = kWholeNorm * (scale * *factor);
    unit = unit / scale / kWholeNorm;
  }
  const Laurent whole_a = rounded(a);
  const Laurent whole_b = rounded(b);
  sum.add(rounded(whole_a * whole_b), unit);
  sum.add(whole_a * (b + -1.0 * whole_b), unit);
  sum.add((a + -1.0 * whole_a) * b, unit);
}

// target - a b, with room for the powers from 0 to `last` too.
LongSum difference(const Laurent& target, const Laurent& a, const Laurent& b, Index last) {
  const Index low = std::min({Index{0}, target.low(), a.low() + b.low()});
  const Index high = std::max({last, target.high(), a.high() + b.high()});
  LongSum sum{low, std::vector<Extended>(high - low + 1)};
  sum.add(target, 1);
  const Laurent& few = a.size() < b.size() ? a : b;
  const Laurent& many = a.size() < b.size() ? b : a;
  const Index terms = (few.coefficients().array() != 0).count();
  if (terms > kFewTerms && terms * many.size() > kFewProducts) {
    subtract_by_transforms(sum, a, b);
    return sum;
  }
  for (Index d = few.low(); d <= few.high(); ++d) {
    const double factor = few[d];
    if (factor == 0) continue;
    Extended* out = &sum.terms[d + many.low() - low];
    for (Index k = 0; k < many.size(); ++k) out[k] -= exact_product(factor, many.coefficients()[k]);
    InterruptScope::check();
  }
  return sum;
}

Vector doubles(const LongSum& sum, Index first) {
  Vector values(count(sum.terms) - (first - sum.low));
  for (Index k = 0; k < values.size(); ++k) values[k] = sum.terms[first - sum.low + k].high;
  return values;
}

// The inner product of v with the one column x.
Extended dot(const Eigen::Ref<const Vector>& v, const Columns& x) {
  Extended sum;
  for (Index i = 0; i < std::min(v.size(), x.decaying.rows()); ++i) {
    sum += exact_product(v[i], x.decaying(i, 0));
  }
  if (x.constant[0] == 0) return sum;
  for (const double entry : v) sum += exact_product(entry, x.constant[0]);
  return sum;
}

}  // namespace

Laurent misfit(const Laurent& target, const Laurent& a, const Laurent& b) {
  const LongSum sum = difference(target, a, b, 0);
  return {sum.low, doubles(sum, sum.low)};
}

Columns misfit(const Columns& b, const QT& a, const Columns& x) {
  const Laurent& symbol = a.symbol();
  LongSum sum = difference({0, b.decaying}, symbol.reflected(), {0, x.decaying},
                           std::max(a.u().rows(), -symbol.low()));
  Extended* rows = &sum.terms[-sum.low];
  for (Index k = 0; k < a.rank(); ++k) {
    const Extended amount = dot(a.v().col(k), x);
    for (Index i = 0; i < a.u().rows(); ++i) rows[i] -= amount * a.u()(i, k);
    InterruptScope::check();
  }
  // The constant of x meets the whole symbol, but for what the first rows lack.
  Extended total;
  for (Index d = symbol.low(); x.constant[0] != 0 && d <= symbol.high(); ++d) {
    total += exact_product(symbol[d], x.constant[0]);
    if (d < 0) rows[-d - 1] += total;
  }
  const Extended constant = Extended(b.constant[0]) - total - dot(a.limit(), x);
  return {doubles(sum, 0), Vector::Constant(1, constant.high)};
}

}  // namespace qtqbd
