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

template <class T>
Index corner_of(const BasicQT<T>& a) {
  return std::max({a.u().rows(), a.v().rows(), a.limit().size()});
}
template <class T>
Index below(const BasicQT<T>& a) {
  return std::max<Index>(0, -a.symbol().low());
}
template <class T>
Index above(const BasicQT<T>& a) {
  return std::max<Index>(0, a.symbol().high());
}

// Compression leaves long fractions in both factors. The matrix is then only within rounding of the
// one that was meant, which its powers may magnify.
template <class T>
bool has_rounded_factors(const BasicQT<T>& a) {
  const auto is_long = [](double x) {
    const double digits = 0x1p24 * (x * unit_scale(std::abs(x)));
    return digits != std::rint(digits);
  };
  const auto has_long = [&](const MatrixOf<T>& x) {
    return std::any_of(as_doubles(x.data()), as_doubles(x.data() + x.size()), is_long);
  };
  return has_long(a.u()) && has_long(a.v());
}

// A square matrix of pairs of doubles.
template <class T>
class LongMatrix {
 public:
  LongMatrix(const BasicQT<T>& a, Index order) : LongMatrix(order) {
    for (Index j = 0; j < order; ++j) {
      for (Index i = 0; i < order; ++i) {
        Long<T> entry = exact_sum(a.symbol()[j - i], j < a.limit().size() ? a.limit()[j] : T(0));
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
        const Long<T> factor = b.entries_[k + j * order_];
        for (Index i = 0; T(factor) != T(0) && i < order_; ++i) {
          const Long<T>& entry = entries_[i + k * order_];
          if (T(entry) != T(0)) c.entries_[i + j * order_] += entry * factor;
        }
      }
      InterruptScope::check();
    }
    return c;
  }

  /// A step of Newton's method towards the inverse of `a`.
  void approach_inverse(const LongMatrix& a) {
    LongMatrix residual = a * *this;
    for (Index i = 0; i < order_; ++i) residual.entries_[i + i * order_] -= T(1);
    const LongMatrix update = *this * residual;
    for (Index k = 0; k < count(entries_); ++k) entries_[k] -= update.entries_[k];
  }

  /// Changes each entry by about `amount` of itself.
  void shake(double amount) {
    const MatrixOf<T> noise = random_matrix<T>(count(entries_), 1, 3);
    for (Index k = 0; k < count(entries_); ++k) {
      entries_[k] += amount * noise(k, 0) * T(entries_[k]);
    }
  }

  MatrixOf<T> rounded() const {
    return MatrixOf<T>::NullaryExpr(order_, order_,
                                    [&](Index i, Index j) { return T(entries_[i + j * order_]); });
  }

 private:
  explicit LongMatrix(Index order) : order_(order), entries_(order * order) {}

  Index order_;
  std::vector<Long<T>> entries_;
};

template <class T>
MatrixOf<T> long_power(const LongMatrix<T>& base, Index exponent, double noise) {
  LongMatrix<T> power = base;
  for (int bit = 61; bit >= 0; --bit) {
    if (exponent >> (bit + 1) == 0) continue;
    power.shake(noise);
    power = power * power;
    if ((exponent >> bit) % 2 == 1) power = power * base;
  }
  return power.rounded();
}

// By squaring, so that the powers of -1 and of i are exact.
template <class T>
T unit_power(T phase, Index exponent) {
  if (exponent == 0) return 1;
  if (exponent < 0) return unit_power(conjugate(phase), -exponent);
  return (exponent % 2 == 1 ? phase : T(1)) * unit_power(phase_of(phase * phase), exponent / 2);
}

template <class T>
BasicLaurent<T> symbol_power(const BasicLaurent<T>& a, Index exponent) {
  if (a.size() == 0) return a;
  if (a.size() == 1) {
    const T value = a.coefficients()[0];
    const double size = std::pow(std::abs(value), static_cast<double>(exponent));
    return {a.low() * exponent,
            VectorOf<T>::Constant(1, size * unit_power(phase_of(value), exponent))};
  }
  BasicLaurent<T> power = a;
  for (Index k = 1; k < exponent; ++k) power = power * a;
  return power;
}

// The matrix with this symbol and these leading entries. Only the limit part, if there is one, is
// left in the last row. What differs from that by no more than `noise` is no correction.
template <class T>
BasicQT<T> from_entries(const BasicLaurent<T>& symbol, MatrixOf<T> entries, const Matrix& noise,
                        bool has_limit, const Truncation& cut) {
  if (!entries.allFinite() || !symbol.coefficients().allFinite()) throw_product_overflow();
  entries -= BasicQT<T>(symbol).section(entries.rows(), entries.cols());
  entries = (entries.array().abs() <= noise.array()).select(T(0), entries);
  VectorOf<T> limit;
  if (has_limit) {
    limit = entries.bottomRows(1).transpose();
    entries.rowwise() -= limit.transpose();
  }
  return {symbol, entries.topRows(entries.rows() - 1), std::move(limit), cut};
}

}  // namespace

template <class T>
double deciding_order(const BasicQT<T>& a, Index exponent) {
  const auto width = static_cast<double>(below(a) + above(a));
  if (exponent < 0 && width > 0) return kInfinity;
  return static_cast<double>(corner_of(a) + 1) + width * static_cast<double>(exponent);
}

template <class T>
double deciding_order(const BasicQT<T>& a, const BasicQT<T>& b) {
  const Index corner = std::max(corner_of(a), corner_of(b));
  return static_cast<double>(corner + 1 + below(a) + above(a) + below(b) + above(b));
}

template <class T>
BasicQT<T> product_by_entries(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut) {
  const auto order = static_cast<Index>(deciding_order(a, b));
  const MatrixOf<T> left = a.section(order - above(a) - above(b), order);
  const MatrixOf<T> right = b.section(order, order - below(a) - below(b));
  const Matrix noise = 4 * kEps * mul(Matrix(left.cwiseAbs()), Matrix(right.cwiseAbs()));
  return from_entries(a.symbol() * b.symbol(), mul(left, right), noise,
                      a.has_limit() || b.has_limit(), cut);
}

template <class T>
Estimated<T> power_by_entries(const BasicQT<T>& a, const BasicQT<T>& base, Index exponent,
                              const Truncation& cut) {
  const auto order = static_cast<Index>(deciding_order(a, exponent));
  const Index steps = std::abs(exponent);
  LongMatrix<T> section(base, order);
  if (exponent < 0) {
    const LongMatrix<T> inverted(a, order);
    for (int step = 0; step < 5; ++step) section.approach_inverse(inverted);
  }
  const auto corner = [&](double noise) {
    return MatrixOf<T>(long_power(section, steps, noise)
                           .topLeftCorner(order - steps * above(a), order - steps * below(a)));
  };
  const MatrixOf<T> entries = corner(0);
  const BasicLaurent<T> symbol = symbol_power(a.symbol(), exponent);
  BasicQT<T> power =
      from_entries(symbol, entries, 4 * kEps * entries.cwiseAbs(), a.has_limit(), cut);
  if (has_rounded_factors(a)) section.shake(kEps);
  const double change = (corner(kLongRounding) - entries).cwiseAbs().sum();
  const double error = change == 0 ? 0 : change / power.magnitude();
  return {std::move(power), error};
}

template double deciding_order(const BasicQT<double>&, Index);
template double deciding_order(const BasicQT<Complex>&, Index);
template double deciding_order(const BasicQT<double>&, const BasicQT<double>&);
template double deciding_order(const BasicQT<Complex>&, const BasicQT<Complex>&);
QTQBD_FOR_SCALARS(product_by_entries);
QTQBD_FOR_SCALARS(power_by_entries);

}  // namespace qtqbd
