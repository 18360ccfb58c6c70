#include "walks/balance.hpp"

#include <numeric>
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

struct Flows {
  Matrix net, out;
};

// The flows at the `targets`, from probabilities p at the `sources`. `restarting` holds, for each
// source level, the probability of all phases from the threshold on.
Flows flows(const Lattice& lattice, const Positions& sources, const Matrix& p,
            const Vector& restarting, const Positions& targets) {
  const Matrix none = Matrix::Zero(count(targets[0]), count(targets[1]));
  Flows f{none, none};
  const auto add = [&](Matrix& sum, Index n1, Index n2, double flow) {
    const Index i = place_of(targets[0], n1);
    const Index j = i < 0 ? -1 : place_of(targets[1], n2);
    if (j >= 0) sum(i, j) += flow;
  };
  for (Index i = 0; i < p.rows(); ++i) {
    const Index n1 = sources[0][i];
    for (Index j = 0; j < p.cols(); ++j) {
      const Index n2 = sources[1][j];
      add(f.out, n1, n2, p(i, j) * total_rate(lattice(n1, n2)));
      for (const Move& move : lattice(n1, n2)) {
        if (!move.restart) add(f.net, n1 + move.d1, n2 + move.d2, p(i, j) * move.rate);
      }
    }
    for (const Move& move : lattice(n1, lattice.threshold(1))) {
      if (move.restart) add(f.net, n1 + move.d1, move.d2, restarting[i] * move.rate);
    }
    InterruptScope::check();
  }
  f.net -= f.out;
  return f;
}

// Every position from which some move leads to a target.
std::vector<Index> sources_of(const Lattice& lattice, int axis, const std::vector<Index>& targets) {
  std::set<Index> steps{0};
  for (const Moves& cell : lattice.cells()) {
    for (const Move& move : cell) steps.insert(axis == 0 ? move.d1 : move.restart ? 0 : move.d2);
  }
  std::set<Index> sources;
  for (const Index target : targets) {
    for (const Index step : steps) sources.insert(std::max<Index>(0, target - step));
  }
  return {sources.begin(), sources.end()};
}

double residual_of(const Lattice& lattice, const Matrix& candidate, Norm norm) {
  require_finite(candidate, "the candidate");
  Positions all{std::vector<Index>(candidate.rows() + lattice.span(0)),
                std::vector<Index>(candidate.cols() + lattice.span(1) + lattice.threshold(1))};
  for (auto& positions : all) std::iota(positions.begin(), positions.end(), 0);
  const Index regular = std::max<Index>(0, candidate.cols() - lattice.threshold(1));
  const Matrix net =
      flows(lattice, all, candidate, row_sums(candidate.rightCols(regular)), all).net;
  return norm == Norm::kInf ? norm_inf(net) : net.cwiseAbs().sum();
}

}  // namespace

Imbalance sampled_imbalance(const Lattice& lattice, const Distribution& pi) {
  Positions targets;
  Positions sources;
  for (const int axis : {0, 1}) {
    const Index irregular = lattice.threshold(axis) + lattice.span(axis) + 2;
    const double far = std::min(std::log(1e-8) / std::log(pi.decay_rates()[axis]), 1e15);
    targets[axis] = spread_positions(irregular, irregular + static_cast<Index>(std::abs(far)),
                                     far < 1000 ? 2 : 3);
    sources[axis] = sources_of(lattice, axis, targets[axis]);
  }
  const Matrix levels = pi.factor(0).at(sources[0]);
  const Vector restarting =
      lattice.has_restarts()
          ? apply_left(pi.factor(1).tails().at({lattice.threshold(1) - 1}), levels)
          : Vector();
  const Flows f = flows(lattice, sources, mul(transposed(levels), pi.factor(1).at(sources[1])),
                        restarting, targets);
  const Vector widths = gaps(targets[1]);
  const double residual = max_abs(apply(Matrix(f.net.cwiseAbs()), widths));
  return {residual, residual / (gaps(targets[0]).dot(apply(f.out, widths).cwiseAbs()) + 1e-300)};
}

void check_balance(const Lattice& lattice, const Options& options, Distribution& pi) {
  const auto [residual, relative] = sampled_imbalance(lattice, pi);
  pi.quality.residual = residual;
  // A residual that the error estimate already owns up to is no news.
  if (!(relative <= pi.quality.error_estimate))
    judge_residual(relative, options, pi.quality.report);
}

double balance_residual(const Walk& walk, const Matrix& candidate, Norm norm) {
  return residual_of(Lattice(walk), candidate, norm);
}

double balance_residual(const Qbd<QT>& chain, const Matrix& candidate, Norm norm,
                        const Options& options) {
  return residual_of(Lattice(make_ladder(chain, options.repair)), candidate, norm);
}

Matrix significant_box(const Distribution& pi, double tail) {
  const auto size = [&](int axis) {
    return static_cast<Index>(std::min(pi.marginal(axis).isf(tail), 1e15)) + 2;
  };
  return pi.box(size(0), size(1));
}

}  // namespace qtqbd
