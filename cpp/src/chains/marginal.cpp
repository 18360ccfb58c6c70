#include "chains/positions.hpp"
#include "core/memory.hpp"
#include "qtqbd/chains/distribution.hpp"

namespace qtqbd {
namespace {

Vector scalar_terms(const Sequence& sequence, const Vector& k, bool exact) {
  Vector terms(k.size());
  for (Index first = 0; first < k.size(); first += kQueryBatch) {
    const Index size = std::min(kQueryBatch, k.size() - first);
    terms.segment(first, size) = sequence.at(positions_of(k.segment(first, size), exact)).row(0);
  }
  return terms.cwiseMax(0).cwiseMin(1);
}

void require_probability(double q) {
  if (!(q >= 0 && q <= 1)) throw InvalidModelError(text("q is ", q, " but must lie in [0, 1]"));
}

// A tail this close to the target counts as equal to it, so that exact ties survive rounding.
constexpr double kTie = 1 + 1e-13;

}  // namespace

Marginal::Marginal(Sequence probabilities)
    : probabilities_(std::move(probabilities)), tails_(probabilities_.tails()) {
  if (probabilities_.width() != 1) throw InvalidModelError("a marginal needs a scalar sequence");
  const Matrix& head = probabilities_.parts().head;
  require_memory(static_cast<double>(head.size()), "a table of cumulative probabilities");
  head_sums_.resize(head.size());
  double sum = 0;
  for (Index n = 0; n < head.size(); ++n) {
    head_sums_[n] = sum += std::max(0.0, head(0, n));
    if (n % kQueryBatch == kQueryBatch - 1) InterruptScope::check();
  }
}

Vector Marginal::pmf(const Vector& k) const { return scalar_terms(probabilities_, k, true); }

Vector Marginal::sf(const Vector& k) const {
  return (k.array() < 0).select(1, scalar_terms(tails_, k, false));
}

Vector Marginal::cdf(const Vector& k) const {
  Vector p = 1 - sf(k).array();
  for (Index i = 0; i < k.size(); ++i) {
    if (p[i] < 0.5 && k[i] >= 0 && k[i] < static_cast<double>(head_sums_.size())) {
      p[i] = head_sums_[static_cast<Index>(k[i])];  // keeps the digits of a small probability
    }
  }
  return p;
}

double Marginal::search(const std::function<bool(double)>& reached) const {
  double below = -1;
  double above = 0;
  while (!reached(above)) {
    if (above > 0x1p51) return kInfinity;
    below = std::exchange(above, 2 * above + 1);
  }
  while (above - below > 1) {
    const double middle = std::floor((below + above) / 2);
    (reached(middle) ? above : below) = middle;
  }
  return above;
}

double Marginal::ppf(double q) const {
  require_probability(q);
  if (q == 1) return isf(0);
  if (q < 0.5) return search([&](double k) { return cdf(k) * kTie >= q; });
  return search([&](double k) {
    const double tail = sf(k);
    return tail <= (1 - q) * kTie || 1 - tail >= q;
  });
}

double Marginal::isf(double q) const {
  require_probability(q);
  if (q == 0 && sf(static_cast<double>(head_sums_.size() + tails_.parts().start.size())) > 0) {
    return kInfinity;
  }
  return search([&](double k) { return sf(k) <= q * kTie; });
}

double Marginal::mean() const { return std::max(0.0, probabilities_.moment(1)[0]); }

double Marginal::var() const { return std::max(0.0, probabilities_.moment(2, mean())[0]); }

}  // namespace qtqbd
