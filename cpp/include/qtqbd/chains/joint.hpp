// The distribution of the counters and the mode of a process.
#pragma once

#include "qtqbd/chains/distribution.hpp"

namespace qtqbd {

/// It has a sequence for each counter, and a core with an axis for each and one for the mode. The
/// probability of a state is the core, contracted with the term of each sequence at its counter.
///
/// Where a query takes a mode, leaving it out sums over the modes.
class JointDistribution {
 public:
  /// The core is stored with the axis of the first counter as its rows, and that of the mode last.
  /// Throws InvalidModelError if the parts do not fit together.
  JointDistribution(std::vector<Sequence> factors, Matrix core);
  /// Two counters and one mode.
  explicit JointDistribution(const Distribution& pair);

  int counters() const { return static_cast<int>(factors_.size()); }
  Index modes() const { return modes_; }
  const Sequence& factor(int axis) const;
  const Matrix& core() const { return core_; }

  double pmf(const std::vector<Index>& counters, std::optional<Index> mode = {}) const;
  /// The probabilities of (n1, n2), for queries on many states. With one counter, n2 is 0. For one
  /// mode they add up to the probability of that mode.
  Distribution pair(std::optional<Index> mode = {}) const;
  Vector mode_pmf() const;
  Vector mean() const { return summed_.mean().head(counters()); }
  Vector var() const { return cov().diagonal(); }
  Matrix cov() const { return summed_.cov().topLeftCorner(counters(), counters()); }
  Marginal marginal(int axis) const;
  /// The distribution of the sum of the counters.
  Marginal total() const { return counters() == 1 ? marginal(0) : summed_.total(); }
  std::vector<double> decay_rates() const;

  /// As for Distribution, with the mode as one more argument.
  using GridFunction = std::function<Matrix(const Vector& n1, const Vector& n2, Index mode)>;
  double expect_on_grids(const GridFunction& f) const;
  double expect(const std::function<double(const std::vector<Index>&, Index mode)>& f) const;

  /// Sets the versions that queries about the far tail turn to.
  void link(Versions<JointDistribution> versions);
  void set_precise(Precise precise) { summed_.precise = std::move(precise); }
  const Versions<JointDistribution>& versions() const { return versions_; }

  Quality quality;

 private:
  Distribution contracted(std::optional<Index> mode) const;
  Distribution in_mode(std::optional<Index> mode) const;

  std::vector<Sequence> factors_;
  Matrix core_;
  Index modes_;
  Distribution summed_;
  Versions<JointDistribution> versions_;
};

}  // namespace qtqbd
