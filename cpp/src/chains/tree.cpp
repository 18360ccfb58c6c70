#include "qtqbd/chains/tree.hpp"

#include "chains/ladder.hpp"
#include "chains/tails.hpp"
#include "core/graph.hpp"
#include "core/unused_options.hpp"
#include "equations/cyclic_reduction.hpp"
#include "equations/out_of_memory.hpp"

namespace qtqbd {
namespace {

// Newton's method solves a linear system with this number squared of unknowns.
constexpr Index kNewtonLimit = 64;
constexpr Index kNewtonDefault = 24;

Tree generator_form(Tree tree, bool repair) {
  if (tree.up.empty() || tree.up.size() != tree.down.size()) {
    throw InvalidModelError(text("up has ", tree.up.size(), " blocks and down has ",
                                 tree.down.size(), "; both need one for each child"));
  }
  const Index m = tree.local.rows();
  require_shape(tree.local, m, m, "local");
  const Matrix given = tree.local;
  std::vector<Named<Matrix>> blocks{{"local", &tree.local}};
  Matrix root = given;
  for (Index i = 0; i < count(tree.up); ++i) {
    blocks.push_back({text("up[", i, "]"), &tree.up[i]});
    require_shape(tree.up[i], m, m, blocks.back().name);
    require_shape(tree.down[i], m, m, text("down[", i, "]"));
    root += tree.down[i] / static_cast<double>(tree.down.size());
  }
  bool discrete = false;
  Vector slack = Vector::Zero(m);
  for (Index i = 0; i < count(tree.down); ++i) {
    tree.local = given;
    blocks.push_back({text("down[", i, "]"), &tree.down[i]});
    if (i == 0) discrete = is_discrete(blocks);
    slack = slack.cwiseMax(inherited_slack(blocks, discrete));
    make_generator(blocks, discrete, repair);
    blocks.pop_back();
  }
  root = tree.boundary_local.value_or(root);
  require_shape(root, m, m, "boundary_local");
  blocks[0] = {"boundary_local", &root};
  make_generator(blocks, discrete, repair, slack);
  tree.boundary_local = root;
  return tree;
}

// Gives a way down to the phases that would confine the depth, but that no path from the root leads
// to. They have no mass either way.
Tree with_unreached_traps_opened(Tree tree) {
  const Index m = tree.local.rows();
  Jumps blocks{Matrix::Zero(m, m), tree.local, Matrix::Zero(m, m)};
  for (const Matrix& down : tree.down) blocks[0] += down;
  for (const Matrix& up : tree.up) blocks[2] += up;
  const Vector reached =
      reachable(blocks[0] + blocks[1] + blocks[2], blocks[2].colwise().sum().transpose());
  if (reached.minCoeff() > 0) return tree;
  const double rate = 1 / unit_scale(max_abs(tree.local));
  for (const std::vector<Index>& members : confining_classes(blocks, -1)) {
    if (reached(members).sum() > 0) continue;
    for (const Index i : members) {
      tree.local(i, i) -= rate;
      for (Matrix& down : tree.down) down(i, i) += rate;
    }
  }
  return tree;
}

// The sum of up[i] sojourn down[i].
Matrix excursions(const Tree& tree, const Matrix& sojourn) {
  Matrix sum = Matrix::Zero(sojourn.rows(), sojourn.cols());
  for (Index i = 0; i < count(tree.up); ++i)
    gemm(1, mul(tree.up[i], sojourn), tree.down[i], 1, sum);
  return sum;
}

// The step H solves H - sum of R[i] H G[i] = misfit, which is linear in the stacked columns of H.
Matrix newton_step(const Tree& tree, const Matrix& s) {
  const Index m = s.rows();
  const Matrix sojourn = inverse(-s);
  Matrix system = identity(m * m);
  for (Index i = 0; i < count(tree.up); ++i) {
    const Matrix r = mul(tree.up[i], sojourn);
    const Matrix g = mul(sojourn, tree.down[i]);
    for (Index j = 0; j < m; ++j) {
      for (Index k = 0; k < m; ++k) system.block(j * m, k * m, m, m) -= g(k, j) * r;
    }
  }
  Matrix step = tree.local + excursions(tree, sojourn) - s;
  step.resize(m * m, 1);
  step = solve(std::move(system), std::move(step));
  step.resize(m, m);
  return s + step;
}

// With the excursions through the other children held fixed, the equation for one child is that of
// a quasi-birth-death process.
Matrix sweep_children(const Tree& tree, std::vector<Matrix>& through) {
  Matrix s;
  for (Index i = 0; i < count(through); ++i) {
    Matrix local = tree.local;
    for (Index j = 0; j < count(through); ++j) {
      if (j != i) local += through[j];
    }
    DenseAlgebra algebra;
    Report inner;
    s = cyclic_reduction(algebra, tree.down[i], local, tree.up[i], {}, inner, true);
    through[i] = s - local;
  }
  return s;
}

TreeSolution solve_generator_form(const Tree& tree, const Options& options) {
  warn_of_unused(options, "a tree",
                 {Option::kTol, Option::kMaxIter, Option::kCallback, Option::kRepair});
  const Index m = tree.local.rows();
  TreeSolution found;
  found.report.method = m <= kNewtonDefault
                            ? checked_method(options, {"newton", "cr", "fixed-point"})
                            : checked_method(options, {"cr", "newton", "fixed-point"});
  const std::string& method = found.report.method;
  if (method == "newton" && m > kNewtonLimit) {
    throw LimitError(text("Newton's method takes at most ", kNewtonLimit, " phases; use \"cr\""));
  }
  const Vector scale = tree.local.diagonal().cwiseAbs().unaryExpr(&unit_scale);
  std::vector<Matrix> through(tree.up.size(), Matrix::Zero(m, m));
  Matrix& s = found.S = tree.local;
  StallWatch watch;
  iterate(options, method == "newton" ? 100 : 100000, found.report, [&] {
    const Matrix next = method == "newton" ? newton_step(tree, s)
                        : method == "cr"   ? sweep_children(tree, through)
                                           : Matrix(tree.local + excursions(tree, inverse(-s)));
    const double change = norm_inf(scale.asDiagonal() * (next - s));
    if (method == "newton" && watch.stalled(change)) return 0.0;
    s = next;
    return change;
  });
  // Noise where no path leads would give mass to phases that have none.
  Matrix sojourn = inverse(-s).cwiseMax(0);
  const auto returns = [&](const Matrix& visits) {
    return Matrix(pattern(tree.local) + excursions(tree, visits));
  };
  const Matrix visits = possible_visits(sojourn * scale.cwiseInverse().asDiagonal(),
                                        options.tol.value_or(0), returns);
  sojourn.array() *= visits.array();
  s.array() *= pattern(returns(visits) + identity(m)).array();
  for (Index i = 0; i < count(tree.up); ++i) {
    found.G.push_back(mul(sojourn, tree.down[i]));
    found.R.push_back(mul(tree.up[i], sojourn));
  }
  const Matrix misfit = tree.local + excursions(tree, sojourn) - s;
  found.residual = norm_inf(misfit);
  const double relative = norm_inf(scale.asDiagonal() * misfit);
  judge_residual(relative, options, found.report);
  judge_tolerance(std::max(kEps / 2, relative / 4), options, found.report);
  if (method == "newton" && found.report.iterations > 22) {
    found.report.warnings.emplace_back("the process is nearly critical: half the digits are lost");
  }
  return found;
}

}  // namespace

void validate(const Tree& tree, const Options& options) { generator_form(tree, options.repair); }

TreeSolution solve_tree_equation(const Tree& tree, const Options& options) try {
  return solve_generator_form(generator_form(tree, options.repair), options);
} catch (const std::bad_alloc&) {
  throw_out_of_memory();
}

TreeDistribution solve(const Tree& tree, const Options& options) try {
  const Tree rates = with_unreached_traps_opened(generator_form(tree, options.repair));
  TreeSolution found = solve_generator_form(rates, options);
  const Index m = found.S.rows();
  Matrix deeper = Matrix::Zero(m, m);
  for (const Matrix& r : found.R) deeper += r;
  const double radius = spectral_radius(deeper);
  if (radius > 1 - 1e-6) {
    throw UnstableError(text("the drift of the depth is not negative, or is too near 0 to tell: ",
                             "the sum of the R[i] has spectral radius ", radius));
  }
  // Every excursion returns, which fixes the row sums of S exactly.
  const Matrix sojourn = sojourn_times(found.S.cwiseMax(0), row_sums(rates.down[0]));
  deeper.setZero();
  for (Index i = 0; i < count(found.R); ++i) deeper += found.R[i] = mul(rates.up[i], sojourn);
  const Matrix at_root = rates.boundary_local.value_or(Matrix()) + excursions(rates, sojourn);
  const Vector root = stationary_vector(at_root, "phases");
  Distribution by_depth =
      level_distribution(without_empty_phases({Matrix(m, 0), root, deeper, identity(m), {}}, root));
  const double decay = spectral_radius(by_depth.factor(0).parts().ratio);
  const double error = std::max(16 * kEps, options.tol.value_or(0)) / std::pow(1 - radius, 2);
  if (found.report.warnings.empty()) {
    judge_tolerance(16 * kEps / std::pow(1 - radius, 2), options, found.report);
  }
  by_depth.quality = {found.residual, error, {{decay, 0}}, std::move(found.report)};
  return {by_depth.factor(0).parts().start, std::move(found.R), by_depth};
} catch (const std::bad_alloc&) {
  throw_out_of_memory();
}

Vector node_probabilities(const Vector& root, const std::vector<Matrix>& r,
                          const std::vector<Index>& path) {
  Vector p = root;
  for (const Index child : path) {
    if (child < 0 || child >= count(r)) {
      throw InvalidModelError(text("there is no child ", child, "; they are 0 to ", count(r) - 1));
    }
    require_shape(r[child], p.size(), p.size(), "R");
    p = apply_left(p, r[child]);
  }
  return p;
}

}  // namespace qtqbd
