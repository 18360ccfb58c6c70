#include "counters/balance.hpp"

#include <set>

#include "chains/positions.hpp"
#include "kernels/dense.hpp"

namespace qtqbd {
namespace {

using Positions = std::array<std::vector<Index>, 2>;

// Where n stands in a sorted list, or -1.
Index place_of(const std::vector<Index>& sorted, Index n) {
  if (n < count(sorted) && sorted[n] == n) return n;
  const auto found = std::lower_bound(sorted.begin(), sorted.end(), n);
  return found != sorted.end() && *found == n ? found - sorted.begin() : -1;
}

// The flows at some target states, with the columns of one mode after those of another.
class Flows {
 public:
  Flows(const MoveTable& table, const Positions& sources, const Positions& targets)
      : net(Matrix::Zero(count(targets[0]), count(targets[1]) * table.modes())),
        out(net),
        table_(table),
        sources_(sources),
        targets_(targets) {}

  // From the probabilities p of one mode at the sources.
  void add(const Matrix& p, Index mode) {
    for (Index i = 0; i < p.rows(); ++i) {
      for (Index j = 0; j < p.cols(); ++j) {
        const State state{{sources_[0][i], sources_[1][j]}, mode};
        const double leaving = p(i, j) * total_rate(table_[state]);
        put(out, state, leaving);
        put(net, state, -leaving);
        for (const Move& move : table_[state]) {
          if (!move.restart) put(net, move.from(state), p(i, j) * move.rate);
        }
      }
      InterruptScope::check();
    }
  }

  // From the probability of all n2 from the threshold on, for each source n1.
  void add_restarts(const Vector& p) {
    for (Index i = 0; i < p.size(); ++i) {
      const State state{{sources_[0][i], table_.threshold(1)}};
      for (const Move& move : table_[state]) {
        if (move.restart) put(net, move.from(state), p[i] * move.rate);
      }
    }
  }

  Matrix net, out;

 private:
  void put(Matrix& sum, const State& state, double flow) const {
    const Index i = place_of(targets_[0], state.n[0]);
    const Index j = i < 0 ? -1 : place_of(targets_[1], state.n[1]);
    if (j >= 0) sum(i, j + state.mode * count(targets_[1])) += flow;
  }

  const MoveTable& table_;
  const Positions& sources_;
  const Positions& targets_;
};

// Every position from which some move leads to a target.
std::vector<Index> sources_of(const MoveTable& table, int axis, const std::vector<Index>& targets) {
  std::set<Index> steps{0};
  for (const Moves& moves : table.slots()) {
    for (const Move& move : moves) steps.insert(move.change(axis));
  }
  std::set<Index> sources;
  for (const Index target : targets) {
    for (const Index step : steps) sources.insert(std::max<Index>(0, target - step));
  }
  return {sources.begin(), sources.end()};
}

}  // namespace

Imbalance sampled_imbalance(const MoveTable& table, const JointDistribution& pi,
                            const DecayRates& decay) {
  Positions targets{{{0}, {0}}};
  Positions sources = targets;
  std::array<Matrix, 2> terms{Matrix(), identity(1)};
  for (int axis = 0; axis < table.counters(); ++axis) {
    const Index irregular = table.threshold(axis) + table.span(axis) + 2;
    const double far = std::min(std::log(1e-8) / std::log(decay[axis]), 1e15);
    targets[axis] = spread_positions(irregular, irregular + static_cast<Index>(std::abs(far)),
                                     far < 1000 ? 2 : 3);
    sources[axis] = sources_of(table, axis, targets[axis]);
    terms[axis] = pi.factor(axis).at(sources[axis]);
  }
  const Matrix levels = mul(transposed(terms[0]), pi.core());
  const Index width = terms[1].rows();
  Flows flows(table, sources, targets);
  for (Index mode = 0; mode < table.modes(); ++mode) {
    flows.add(mul(levels.middleCols(mode * width, width), terms[1]), mode);
  }
  if (table.has_restarts()) {
    flows.add_restarts(mul(levels, pi.factor(1).tails().at({table.threshold(1) - 1})));
  }
  const Vector widths = gaps(targets[1]).replicate(table.modes(), 1);
  const double residual = max_abs(apply(Matrix(flows.net.cwiseAbs()), widths));
  return {residual,
          residual / (gaps(targets[0]).dot(apply(flows.out, widths).cwiseAbs()) + 1e-300)};
}

void judge_imbalance(const Imbalance& imbalance, const Options& options, Quality& quality) {
  quality.residual = imbalance.residual;
  // A residual that the error estimate already owns up to is no news.
  if (!(imbalance.relative <= quality.error_estimate)) {
    judge_residual(imbalance.relative, options, quality.report);
  }
}

double candidate_residual(const MoveTable& table, const Matrix& candidate, Norm norm) {
  require_finite(candidate, "the candidate");
  const Positions all{consecutive(0, candidate.rows() + table.span(0)),
                      consecutive(0, candidate.cols() + table.span(1) + table.threshold(1))};
  Flows flows(table, all, all);
  flows.add(candidate, 0);
  flows.add_restarts(
      row_sums(candidate.rightCols(std::max<Index>(0, candidate.cols() - table.threshold(1)))));
  return norm == Norm::kInf ? norm_inf(flows.net) : flows.net.cwiseAbs().sum();
}

}  // namespace qtqbd
