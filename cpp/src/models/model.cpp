#include "qtqbd/models/model.hpp"

#include "chains/positions.hpp"
#include "chains/versions.hpp"
#include "kernels/dense.hpp"
#include "kernels/tensor.hpp"
#include "models/largest.hpp"

namespace qtqbd::models {
namespace {

// The probability of each state up to the thresholds, in the order of Accounting::usage.
Vector shares_up_to(const JointDistribution& pi, const std::vector<Index>& thresholds) {
  std::vector<Matrix> terms;
  std::vector<Index> sizes{pi.modes()};
  std::vector<int> order{0};
  for (int axis = 0; axis < pi.counters(); ++axis) {
    const Sequence& factor = pi.factor(axis);
    const Index c = thresholds[axis];
    Matrix& own = terms.emplace_back(factor.range(0, c + 1));
    own.col(c) = c == 0 ? factor.moment(0) : Vector(factor.tails().at({c - 1}));
    sizes.push_back(c + 1);
    order.push_back(pi.counters() - axis);
  }
  return permute_axes(multiply_axes(pi.core().reshaped(), terms), sizes, order);
}

Marginal with_passing(const Marginal& queued, const Vector& passing) {
  Marginal found =
      Distribution(queued.probabilities(), Sequence::finite(passing.transpose())).total();
  found.versions = derived<Marginal>(queued.versions, [passing](const Marginal& version) {
    return with_passing(version, passing);
  });
  return found;
}

Marginal with_modes(const JointDistribution& pi, const std::vector<Index>& in_mode) {
  Matrix indicators =
      Matrix::Zero(pi.modes(), *std::max_element(in_mode.begin(), in_mode.end()) + 1);
  for (Index mode = 0; mode < pi.modes(); ++mode) indicators(mode, in_mode[mode]) = 1;
  Marginal found =
      Distribution(pi.factor(0).mapped(pi.core()), Sequence::finite(indicators)).total();
  found.versions = derived<Marginal>(pi.versions(), [in_mode](const JointDistribution& version) {
    return with_modes(version, in_mode);
  });
  return found;
}

void require_fit(const JobCount& rule, const JointDistribution& pi) {
  const auto in_range = [](Index n) { return n >= 0 && n <= Process::kMaxModes; };
  if ((rule.largest || count(rule.weights) == pi.counters()) &&
      (rule.in_mode.empty() || (pi.counters() == 1 && count(rule.in_mode) == pi.modes() &&
                                std::all_of(rule.in_mode.begin(), rule.in_mode.end(), in_range)))) {
    return;
  }
  throw InvalidModelError("the distribution is not one of this model");
}

}  // namespace

Marginal JobCount::distribution(const JointDistribution& pi) const {
  require_fit(*this, pi);
  if (largest) return largest_counter(pi);
  if (!in_mode.empty()) return with_modes(pi, in_mode);
  const Marginal queued = pi.weighted_total(weights);
  return passing.size() > 0 ? with_passing(queued, passing) : queued;
}

double JobCount::mean(const JointDistribution& pi) const {
  require_fit(*this, pi);
  if (largest) {
    return pi.counters() == 2 ? pi.mean().sum() - pi.pair().mean_minimum()
                              : distribution(pi).mean();
  }
  return pi.mean().dot(as_reals(weights)) +
         (in_mode.empty() ? 0 : pi.mode_pmf().dot(as_reals(in_mode))) +
         passing.dot(as_reals(consecutive(0, passing.size())));
}

Figures Accounting::measure(const JointDistribution& pi) const {
  Figures figures;
  figures.mean_jobs = jobs.mean(pi);
  const Vector shares =
      count(thresholds) == pi.counters() ? shares_up_to(pi, thresholds) : Vector();
  if (shares.size() != usage.cols())
    throw InvalidModelError("the distribution is not one of this model");
  Vector means = apply(usage, shares).cwiseMax(0);
  if (impatience > 0) {
    // The mean of n1 beyond its threshold is the sum of its tails from there.
    means[kAbandoned] +=
        impatience * pi.marginal(0).probabilities().tails().tails().at({thresholds[0] - 1})(0, 0);
  }
  const auto share = [&](double rate) {
    return offered > 0 ? std::clamp(rate / offered, 0.0, 1.0) : 0;
  };
  figures.throughput = loses || abandons ? means[kServed] : offered;
  figures.admitted = loses ? means[kServed] + means[kLostInside] + means[kAbandoned] : offered;
  figures.utilization = means.tail(means.size() - kBusy).cwiseMin(1);
  if (waits) figures.waiting_probability = share(means[kWaiting]);
  if (loses) figures.loss_probability = share(means[kTurnedAway] + means[kLostInside]);
  if (abandons) figures.abandonment_probability = share(means[kAbandoned]);
  return figures;
}

Solution solve(const Model& model, const Options& options) {
  JointDistribution pi =
      std::visit([&](const auto& chain) { return JointDistribution(qtqbd::solve(chain, options)); },
                 model.chain);
  return {model.accounting.measure(pi), std::move(pi), model.accounting.jobs,
          model.accounting.times};
}

}  // namespace qtqbd::models
