#include "qt/corner.hpp"

#include <algorithm>
#include <vector>

#include "core/extended.hpp"
#include "core/support.hpp"
#include "kernels/dense.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

// About the relative error of one product in pairs of doubles.
constexpr double kLongRounding = 0x1p-102;

Index corner_of(const QT& a) { return std::max({a.u().rows(), a.v().rows(), a.limit().size()}); }
Index below(const QT& a) { return std::max<Index>(0, -a.symbol().low()); }
Index above(const QT& a) { return std::max<Index>(0, a.symbol().high()); }

// Compression leaves long fractions in both factors. The matrix is then only within rounding of the
// one that was meant, which its powers may magnify.
bool has_rounded_factors(const QT& a) {
  const auto is_long = [](double x) {
    const double digits = 0x1p24 * (x * unit_scale(std::abs(x)));
    return digits != std::rint(digits);
  };
  return a.u().unaryExpr(is_long).any() && a.v().unaryExpr(is_long).any();
}

// A square matrix of pairs of doubles.
class LongMatrix {
 public:
  LongMatrix(const QT& a, Index order) : LongMatrix(order) {
    for (Index j = 0; j < order; ++j) {
      for (Index i = 0; i < order; ++i) {
        Extended entry = exact_sum(a.symbol()[j - i], j < a.limit().size() ? a.limit()[j] : 0);
        for (Index k = 0; i < a.u().rows() && j < a.v().rows() && k < a.rank(); ++k) {
          entry += exact_product(a.u()(i, k), a.v()(j, k));
        }
        entries_[i + j * order] = entry;
      }
      InterruptScope::check();
    }
  }

  LongMatrix operator*(const LongMatrix& b) const {
    LongMatrix c(order_);
    for (Index j = 0; j < order_; ++j) {
      for (Index k = 0; k < order_; ++k) {
        const Extended factor = b.entries_[k + j * order_];
        for (Index i = 0; factor.high != 0 && i < order_; ++i) {
          const Extended& entry = entries_[i + k * order_];
          if (entry.high != 0) c.entries_[i + j * order_] += entry * factor;
        }
      }
      InterruptScope::check();
    }
    return c;
  }

  /// A step of Newton's method towards the inverse of `a`.
  void approach_inverse(const LongMatrix& a) {
    LongMatrix residual = a * *this;
    for (Index i = 0; i < order_; ++i) residual.entries_[i + i * order_] -= 1.0;
    const LongMatrix update = *this * residual;
    for (Index k = 0; k < count(entries_); ++k) entries_[k] -= update.entries_[k];
  }

  /// Changes each entry by about `amount` of itself.
  void shake(double amount) {
    const Matrix noise = random_matrix(count(entries_), 1, 3);
    for (Index k = 0; k < count(entries_); ++k) {
      entries_[k] += amount * noise(k, 0) * entries_[k].high;
    }
  }

  Matrix rounded() const {
    return Matrix::NullaryExpr(order_, order_,
                               [&](Index i, Index j) { return entries_[i + j * order_].high; });
  }

 private:
  explicit LongMatrix(Index order) : order_(order), entries_(order * order) {}

  Index order_;
  std::vector<Extended> entries_;
};

Matrix long_power(const LongMatrix& base, Index exponent, double noise) {
  LongMatrix power = base;
  for (int bit = 61; bit >= 0; --bit) {
    if (exponent >> (bit + 1) == 0) continue;
    power.shake(noise);
    power = power * power;
    if ((exponent >> bit) % 2 == 1) power = power * base;
  }
  return power.rounded();
}

Laurent symbol_power(const Laurent& a, Index exponent) {
  if (a.size() == 0) return a;
  if (a.size() == 1) {
    const double value = a.coefficients()[0];
    const double size = std::pow(std::abs(value), static_cast<double>(exponent));
    return {a.low() * exponent, Vector::Constant(1, value < 0 && exponent % 2 != 0 ? -size : size)};
  }
  Laurent power = a;
  for (Index k = 1; k < exponent; ++k) power = power * a;
  return power;
}

// The matrix with this symbol and these leading entries. Only the limit part, if there is one, is
// left in the last row. What differs from that by no more than `noise` is no correction.
QT from_entries(const Laurent& symbol, Matrix entries, const Matrix& noise, bool has_limit,
                const Truncation& cut) {
  if (!entries.allFinite() || !symbol.coefficients().allFinite()) throw_product_overflow();
  entries -= QT(symbol).section(entries.rows(), entries.cols());
  entries = (entries.array().abs() <= noise.array()).select(0, entries);
  Vector limit;
  if (has_limit) {
    limit = entries.bottomRows(1).transpose();
    entries.rowwise() -= limit.transpose();
  }
  return {symbol, entries.topRows(entries.rows() - 1), std::move(limit), cut};
}

}  // namespace

double deciding_order(const QT& a, Index exponent) {
  const auto width = static_cast<double>(below(a) + above(a));
  if (exponent < 0 && width > 0) return kInfinity;
  return static_cast<double>(corner_of(a) + 1) + width * static_cast<double>(exponent);
}

double deciding_order(const QT& a, const QT& b) {
  const Index corner = std::max(corner_of(a), corner_of(b));
  return static_cast<double>(corner + 1 + below(a) + above(a) + below(b) + above(b));
}

QT product_by_entries(const QT& a, const QT& b, const Truncation& cut) {
  const auto order = static_cast<Index>(deciding_order(a, b));
  const Matrix left = a.section(order - above(a) - above(b), order);
  const Matrix right = b.section(order, order - below(a) - below(b));
  const Matrix noise = 4 * kEps * mul(Matrix(left.cwiseAbs()), Matrix(right.cwiseAbs()));
  return from_entries(a.symbol() * b.symbol(), mul(left, right), noise,
                      a.has_limit() || b.has_limit(), cut);
}

Estimated power_by_entries(const QT& a, const QT& base, Index exponent, const Truncation& cut) {
  const auto order = static_cast<Index>(deciding_order(a, exponent));
  const Index steps = std::abs(exponent);
  LongMatrix section(base, order);
  if (exponent < 0) {
    const LongMatrix inverted(a, order);
    for (int step = 0; step < 5; ++step) section.approach_inverse(inverted);
  }
  const auto corner = [&](double noise) {
    return Matrix(long_power(section, steps, noise)
                      .topLeftCorner(order - steps * above(a), order - steps * below(a)));
  };
  const Matrix entries = corner(0);
  const Laurent symbol = symbol_power(a.symbol(), exponent);
  QT power = from_entries(symbol, entries, 4 * kEps * entries.cwiseAbs(), a.has_limit(), cut);
  if (has_rounded_factors(a)) section.shake(kEps);
  const double change = (corner(kLongRounding) - entries).cwiseAbs().sum();
  const double error = change == 0 ? 0 : change / power.magnitude();
  return {std::move(power), error};
}

}  // namespace qtqbd
