#include "qtqbd/chains/joint.hpp"

#include "chains/versions.hpp"
#include "core/support.hpp"
#include "kernels/dense.hpp"

namespace qtqbd {
namespace {

Index modes_of(const std::vector<Sequence>& factors, const Matrix& core) {
  if (factors.empty() || factors.size() > 2) {
    throw InvalidModelError("a joint distribution has one or two counters");
  }
  const Index second = factors.size() == 2 ? factors[1].width() : 1;
  require_finite(core, "core");
  require_shape(core, factors[0].width(), core.cols() / second * second, "core");
  return core.cols() / second;
}

}  // namespace

JointDistribution::JointDistribution(std::vector<Sequence> factors, Matrix core)
    : factors_(std::move(factors)),
      core_(std::move(core)),
      modes_(modes_of(factors_, core_)),
      summed_(contracted({})) {}

JointDistribution::JointDistribution(const Distribution& pair)
    : quality(pair.quality),
      factors_{pair.factor(0), pair.factor(1)},
      core_(identity(pair.factor(0).width())),
      modes_(1),
      summed_(pair) {}

const Sequence& JointDistribution::factor(int axis) const {
  if (axis < 0 || axis >= counters()) {
    throw InvalidModelError(
        text("axis is ", axis, " but must be 0", counters() > 1 ? " or 1" : ""));
  }
  return factors_[axis];
}

Distribution JointDistribution::contracted(std::optional<Index> mode) const {
  const Index width = core_.cols() / modes_;
  Matrix sum = Matrix::Zero(core_.rows(), width);
  for (Index m = 0; m < modes_; ++m) {
    if (m == mode.value_or(m)) sum += core_.middleCols(m * width, width);
  }
  return {factors_[0].mapped(sum), counters() == 2 ? factors_[1] : Sequence::finite(identity(1))};
}

Distribution JointDistribution::in_mode(std::optional<Index> mode) const {
  if (!mode || modes_ == 1) return summed_;
  Distribution pi = contracted(mode);
  if (!summed_.precise) return pi;
  pi.precise = [mode, precise = summed_.precise](PreciseQuery query) {
    query.mode = mode;
    return precise(query);
  };
  return pi;
}

Distribution JointDistribution::pair(std::optional<Index> mode) const {
  if (mode && (*mode < 0 || *mode >= modes_)) {
    throw InvalidModelError(text("there is no mode ", *mode, "; they are 0 to ", modes_ - 1));
  }
  Distribution pi = in_mode(mode);
  pi.quality = quality;
  if (!pi.versions) {
    pi.versions = derived<Distribution>(
        versions_, [mode](const JointDistribution& version) { return version.in_mode(mode); });
  }
  return pi;
}

double JointDistribution::pmf(const std::vector<Index>& counters, std::optional<Index> mode) const {
  if (counters.size() != factors_.size()) {
    throw InvalidModelError(
        text("a state has ", factors_.size(), " counters, not ", counters.size()));
  }
  return pair(mode).pmf(static_cast<double>(counters[0]),
                        counters.size() == 2 ? static_cast<double>(counters[1]) : 0);
}

Vector JointDistribution::mode_pmf() const {
  const Matrix rest =
      apply_left(factors_[0].moment(0), core_).reshaped(core_.cols() / modes_, modes_);
  return apply_left(summed_.factor(1).moment(0), rest).cwiseMax(0).cwiseMin(1);
}

Marginal JointDistribution::marginal(int axis) const {
  factor(axis);
  return summed_.marginal(axis);
}

std::vector<double> JointDistribution::decay_rates() const {
  const std::array<double, 2> rates =
      quality.decay_rates ? *quality.decay_rates : summed_.decay_rates();
  return {rates.begin(), rates.begin() + counters()};
}

void JointDistribution::link(Versions<JointDistribution> versions) {
  versions_ = std::move(versions);
  summed_.versions = derived<Distribution>(
      versions_, [](const JointDistribution& version) { return version.summed_; });
}

}  // namespace qtqbd
