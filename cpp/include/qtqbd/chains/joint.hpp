// The distribution of the counters and the mode of a process.
#pragma once

#include "qtqbd/chains/distribution.hpp"

namespace qtqbd {

class ComparedPair;

/// It has a sequence for each counter, and a core with an axis for each and one for the mode. The
/// probability of a state is the core, contracted with the term of each sequence at its counter.
///
/// Where a query takes a mode, leaving it out sums over the modes. An array with an axis for each
/// counter is a matrix with the first as its rows. Its columns run through the others, with the
/// second fastest.
class JointDistribution {
 public:
  static constexpr int kMaxCounters = 6;

  /// The axis of the mode comes last in the core. Throws InvalidModelError if the parts do not fit
  /// together.
  JointDistribution(std::vector<Sequence> factors, Matrix core);
  /// Two counters and one mode.
  explicit JointDistribution(const Distribution& pair);
  /// That of (n1, n2), from that of min(n1, n2) and |n1 - n2| with the second half of the modes for
  /// n1 < n2. `factor` and `core` remain those of the latter.
  static JointDistribution compared(const JointDistribution& sorted);
  const ComparedPair* comparison() const { return compared_.get(); }

  int counters() const { return static_cast<int>(factors_.size()); }
  Index modes() const { return modes_; }
  const Sequence& factor(int axis) const;
  const Matrix& core() const { return core_; }

  double pmf(const std::vector<Index>& counters, std::optional<Index> mode = {}) const;
  /// Of many states, with a vector of equal length for each counter.
  Vector points(const std::vector<Vector>& counters, std::optional<Index> mode = {}) const;
  /// Of all combinations of these values.
  Matrix grid(const std::vector<Vector>& values, std::optional<Index> mode = {}) const;
  /// Of all counters below these sizes.
  Matrix box(const std::vector<Index>& sizes, std::optional<Index> mode = {}) const;
  /// For up to two counters: the probabilities of (n1, n2), where with one counter n2 is 0. For one
  /// mode they add up to the probability of that mode.
  Distribution pair(std::optional<Index> mode = {}) const;

  Vector mode_pmf() const;
  Vector mean() const;
  Vector var() const { return cov().diagonal(); }
  Matrix cov() const;
  Marginal marginal(int axis) const;
  /// The joint distribution of some counters, in this order. It has no modes.
  JointDistribution marginal(const std::vector<int>& axes) const;
  /// The same with the modes kept.
  JointDistribution marginal_by_mode(const std::vector<int>& axes) const;
  /// The distribution of the sum of the counters.
  Marginal total() const;
  /// That of the sum of the counters times these weights, which are not negative.
  Marginal weighted_total(const std::vector<Index>& weights) const;
  /// The part of the distribution that lies in some modes.
  JointDistribution in_modes(Index first, Index size) const;
  std::vector<double> decay_rates() const;
  void set_decay_rates(const std::vector<double>& rates);

  /// The values of a function on a grid, with the first counter fastest. A size of 1 in `shape`
  /// stands for a function that does not depend on that counter.
  struct GridValues {
    std::vector<Index> shape;
    Vector values;
  };
  using GridFunction = std::function<GridValues(const std::vector<Vector>& values, Index mode)>;
  /// As for Distribution. If f depends on three counters or more, the sum grows outward from the
  /// likely states until the rest is below the error estimate, and nothing is sampled beyond.
  double expect_on_grids(const GridFunction& f) const;
  double expect(const std::function<double(const std::vector<Index>&, Index mode)>& f) const;

  /// Sets the versions that queries about the far tail turn to.
  void link(Versions<JointDistribution> versions);
  /// Queries about smaller probabilities will warn.
  void limit_tails(double floor);
  void set_precise(Precise precise);
  const Versions<JointDistribution>& versions() const { return versions_; }

  Quality quality;

 private:
  void require_state(std::size_t length, std::optional<Index> mode) const;
  Vector core_in(std::optional<Index> mode) const;
  Distribution contracted(std::optional<Index> mode) const;
  Distribution in_mode(std::optional<Index> mode) const;
  Vector point_terms(const std::vector<Vector>& counters, std::optional<Index> mode) const;
  const JointDistribution& resolving_state(const std::vector<Vector>& state,
                                           std::optional<Index> mode) const;
  Vector moments(const Vector& centres) const;
  JointDistribution summed_out(const std::vector<int>& axes, bool by_mode) const;
  JointDistribution compared_part(const std::vector<int>& axes, bool by_mode) const;
  JointDistribution reduced(const std::vector<int>& axes, bool by_mode) const;

  std::vector<Sequence> factors_;
  Matrix core_;
  Index modes_;
  std::optional<Distribution> summed_;  // for up to two counters
  std::shared_ptr<const ComparedPair> compared_;
  std::vector<double> decay_rates_;
  Versions<JointDistribution> versions_;
};

}  // namespace qtqbd
