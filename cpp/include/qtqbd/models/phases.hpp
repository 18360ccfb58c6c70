// Service times and arrival streams that are not exponential.
#pragma once

#include <vector>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd::models {

/// A phase-type time: a chain starts in a phase drawn from `alpha`, moves by the rates off the
/// diagonal of `t`, and ends at the rate that the row of `t` lacks of summing to 0.
class PH {
 public:
  /// An exponential time. The model that takes it checks the rate, under its own name for it.
  PH(double rate);  // NOLINT(google-explicit-constructor)
  /// Throws InvalidModelError with the entry at fault. `repair` takes entries that rounding has
  /// left up to 1% off: it rescales `alpha`, and lowers the diagonal where a row sums to more than
  /// 0.
  PH(const Vector& alpha, const Matrix& t, bool repair = false);

  static PH erlang(Index phases, double mean);
  /// With probability k it is exponential with rate k.
  static PH hyperexponential(const Vector& probabilities, const Vector& rates, bool repair = false);
  /// After phase k, of rate k, it goes on with probability onward[k]. The last phase has none.
  static PH coxian(const Vector& rates, const Vector& onward);
  /// With this mean and squared coefficient of variation: two phases with equal shares of the mean
  /// if that is above 1, and else a mixture of two Erlang times with one rate.
  static PH fit(double mean, double scv);

  Index order() const { return alpha_.size(); }
  const Vector& alpha() const { return alpha_; }
  const Matrix& t() const { return t_; }
  const Vector& exits() const { return exits_; }
  /// The mean of a power of the time. Throws InvalidModelError if the time may never end.
  double moment(int power) const;
  double mean() const { return moment(1); }
  double var() const { return moment(2) - mean() * mean(); }
  double scv() const { return var() / (mean() * mean()); }

 private:
  Vector alpha_;
  Matrix t_;
  Vector exits_;
};

/// A Markovian arrival process: a chain of phases that moves by `d0` without an arrival, and by
/// `d1` with one.
class MAP {
 public:
  /// A Poisson process. The model that takes it checks the rate.
  MAP(double rate);  // NOLINT(google-explicit-constructor)
  /// Independent times between arrivals.
  MAP(const PH& between);  // NOLINT(google-explicit-constructor)
  /// Throws InvalidModelError with the entry at fault. `repair` recomputes a diagonal of `d0` that
  /// rounding has left up to 1% off.
  MAP(const Matrix& d0, const Matrix& d1, bool repair = false);

  /// Poisson arrivals at the rate of the phase. The diagonal of `switching` is either 0, or what
  /// makes its rows sum to 0.
  static MAP mmpp(const Vector& rates, const Matrix& switching, bool repair = false);

  Index order() const { return d0_.rows(); }
  const Matrix& d0() const { return d0_; }
  const Matrix& d1() const { return d1_; }
  /// Of arrivals, in the long run. If the phases have several closed classes, it is the largest.
  double rate() const { return rate_; }
  /// The time between two arrivals, in the long run.
  PH interval() const;
  /// Of two intervals that are `lag` apart.
  double correlation(Index lag = 1) const;

 private:
  Matrix d0_, d1_;
  double rate_;
};

}  // namespace qtqbd::models
