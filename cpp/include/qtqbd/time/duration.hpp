// The distribution of a time, such as a response time or the time to reach some states.
#pragma once

#include "qtqbd/counters/process.hpp"

namespace qtqbd {

class TimeCurve;

/// A time that is 0 with the probability `atom`, and finite with the probability `mass`. In
/// discrete time it counts slots. Queries throw InvalidModelError for a NaN.
///
/// The first query about a tail below 1e-4 solves again, more closely. It warns of tails that even
/// that does not resolve.
class Duration {
 public:
  /// Piecewise polynomials between the knots. The rows of `values` are P(T > t) and the density,
  /// at the points that src/time/curve.hpp describes. After the last knot, `never` is left.
  struct Curve {
    Vector knots;
    Matrix values;
    double never = 0;
  };
  /// What is stored. The curves add up.
  struct Parts {
    double atom = 0;
    std::vector<Curve> curves;
    double floor = 0;  ///< smaller tails are not resolved
    Vector moments;    ///< the first two, if they depend on such tails; else empty
  };

  /// `closer` gives the version for far tails. Throws InvalidModelError for parts that do not fit.
  Duration(const Parts& parts, Time time, Versions<Duration> closer = {});
  /// Each of the times with its probability.
  static Duration mixture(const std::vector<Duration>& times, const Vector& weights);
  Parts parts() const;
  /// The version for far tails, which may be this one.
  const Duration& closest() const;
  Time time() const { return time_; }

  double atom() const { return atom_; }
  double mass() const;
  /// P(T > t), which keeps its digits far into the tail.
  Vector sf(const Vector& t) const;
  Vector cdf(const Vector& t) const;
  /// The density apart from the atom. In discrete time it is P(T = t).
  Vector pdf(const Vector& t) const;
  double sf(double t) const { return sf(Vector::Constant(1, t))[0]; }
  double cdf(double t) const { return cdf(Vector::Constant(1, t))[0]; }
  double pdf(double t) const { return pdf(Vector::Constant(1, t))[0]; }
  /// The least t with cdf(t) >= q, or infinity.
  double ppf(double q) const;
  /// The least t with sf(t) <= q, or infinity.
  double isf(double q) const;
  /// Of an order from 0 to 100. Moments are infinite if the time may be.
  double moment(int order) const;
  double mean() const { return moment(1); }
  double var() const;

  /// The relative error of the mean, and of sf down to 1e-4. That of cdf is absolute.
  double error_estimate = 0;
  Report report;

 private:
  double never() const;
  double tail_at(double t) const;
  double below(double t) const;
  double density_at(double t) const;
  double least_time(const std::function<bool(double)>& reached) const;
  Vector resolved(const Vector& t, double (Duration::*value)(double) const) const;

  double atom_, floor_;
  Vector moments_;
  Time time_;
  std::shared_ptr<const std::vector<TimeCurve>> curves_;
  Versions<Duration> closer_;
};

}  // namespace qtqbd
