// Stationary distributions on one and two counters, with no truncation.
#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>

#include "qtqbd/chains/sequence.hpp"
#include "qtqbd/core/options.hpp"

namespace qtqbd {

/// A result in ever greater accuracy, for the versions 0, 1, ..., and null past the last. Each is
/// computed when it is first asked for. A query about a probability below 1e-6 is answered by a
/// version that agrees with the one before it in enough digits, and warns if there is none. Results
/// whose tails are right as they stand have no versions.
template <class Result>
struct Versions {
  std::shared_ptr<const Result> operator()(int version) const { return get(version); }
  explicit operator bool() const { return static_cast<bool>(get); }

  std::function<std::shared_ptr<const Result>(int)> get;
  double agreement = 1e-6;     ///< the relative difference that counts as none
  double table_floor = 1e-30;  ///< smaller entries of a table need not agree
  double floor = 0;            ///< no version knows smaller probabilities
};

/// The later versions can also sum their terms in extended precision. This is for the library's
/// use.
struct PreciseQuery {
  std::array<std::vector<Index>, 2> at;  ///< the states; an axis with none is summed over
  bool tail = false;                     ///< for all values after those
  std::optional<Index> mode;
};
using Precise = std::function<Vector(const PreciseQuery&)>;

/// A distribution on 0, 1, 2, .... Queries take any real numbers, as in scipy.stats.
class Marginal {
 public:
  /// From a scalar sequence of probabilities.
  explicit Marginal(Sequence probabilities);
  const Sequence& probabilities() const { return probabilities_; }

  Vector pmf(const Vector& k) const;
  Vector cdf(const Vector& k) const;
  /// P(N > k), summed directly, so it keeps its digits far into the tail.
  Vector sf(const Vector& k) const;
  double pmf(double k) const { return pmf(Vector::Constant(1, k))[0]; }
  double cdf(double k) const { return cdf(Vector::Constant(1, k))[0]; }
  double sf(double k) const { return sf(Vector::Constant(1, k))[0]; }
  /// The least k with cdf(k) >= q; infinite for q = 1 unless the support is finite.
  double ppf(double q) const;
  /// The least k with sf(k) <= q.
  double isf(double q) const;
  double mean() const;
  double var() const;
  /// This distribution or the other, with equal chances.
  Marginal mixed_with(const Marginal& other) const { return added(other, 0.5); }
  /// The sum of the probabilities of two parts of a distribution, times `weight`.
  Marginal added(const Marginal& other, double weight = 1) const;

  Versions<Marginal> versions;
  Precise precise;

 private:
  Vector terms(const Vector& k, bool tail) const;
  Vector resolved_terms(const Vector& k, bool tail) const;
  double quantile(double q, double tail, double (Marginal::*find)(double) const) const;
  double find_ppf(double q) const;
  double find_isf(double q) const;
  double below(double k, double tail) const;
  double tail_at(double k) const;

  Sequence probabilities_, tails_;
  Vector head_sums_;
};

/// How far a solution can be trusted, and how it was found.
struct Quality {
  double residual = 0;        ///< of the balance equations: the largest absolute sum over a row
  double error_estimate = 0;  ///< relative error of the means
  /// The limits of P(N > k + 1) / P(N > k), if the solver knows them.
  std::optional<std::array<double, 2>> decay_rates;
  Report report;
};

/// A distribution on pairs: the probability of (n1, n2) is term n1 of one sequence dotted with
/// term n2 of another. For a chain with levels and phases, those are the two axes.
class Distribution {
 public:
  /// Takes the sequences as they are; `normalized` scales the first to total mass 1.
  Distribution(Sequence first, Sequence second);
  static Distribution normalized(const Sequence& first, Sequence second);
  const Sequence& factor(int axis) const;

  Vector pmf(const Vector& n1, const Vector& n2) const;
  double pmf(double n1, double n2) const {
    return pmf(Vector::Constant(1, n1), Vector::Constant(1, n2))[0];
  }
  /// The probabilities of all pairs, with a row for each n1.
  Matrix grid(const Vector& n1, const Vector& n2) const;
  /// The probabilities of all n1 < rows and n2 < cols.
  Matrix box(Index rows, Index cols) const;
  Vector mean() const;
  Vector var() const { return cov().diagonal(); }
  Matrix cov() const;
  Marginal marginal(int axis) const;
  /// The distribution of n1 + n2.
  Marginal total() const;
  /// The mean of min(n1, n2).
  double mean_minimum() const;
  std::array<double, 2> decay_rates() const;

  /// Values of a function on the grid of the given n1 and n2. One row or one column stands for a
  /// function that does not depend on that coordinate.
  using GridFunction = std::function<Matrix(const Vector& n1, const Vector& n2)>;
  /// The mean of f, summed over a box that grows until the rest is negligible. To find rare events
  /// f is also sampled far beyond the box, where it may return NaN or throw std::logic_error.
  /// Throws ConvergenceError if the sum has not settled where the probabilities underflow.
  double expect_on_grids(const GridFunction& f) const;
  double expect(const std::function<double(Index, Index)>& f) const;

  Quality quality;
  Versions<Distribution> versions;
  Precise precise;

 private:
  std::array<Sequence, 2> factors_;
  std::array<Vector, 2> masses_;
};

}  // namespace qtqbd
