#include "check.hpp"

namespace {

using namespace qtqbd;

// An M/M/1 queue at load 1/2 beside a phase that goes round a circle by itself.
Qbd<Matrix> modulated_queue(Index m) {
  Qbd<Matrix> chain;
  chain.up = Matrix::Identity(m, m);
  chain.down = 2 * chain.up;
  chain.local = -8 * chain.up;
  for (Index i = 0; i < m; ++i) chain.local(i, (i + 1) % m) += 5;
  return chain;
}

void every_method_and_shift() {
  const Qbd<Matrix> chain = modulated_queue(3);
  Options options;
  for (const char* method : {"cr", "lr", "newton", "natural", "traditional", "u-based"}) {
    for (const char* shift : {"auto", "none", "left", "double"}) {
      options.method = method;
      options.shift = shift;
      const auto eq = solve_quadratic(chain.down, chain.local, chain.up, options);
      check_near(spectral_radius(eq.R), 0.5, 1e-13, options.method + " " + shift);
      check(residual_r(chain.down, chain.local, chain.up, eq.R) < 1e-13, "residual of R");
    }
  }
}

void qbd_measures() {
  for (const Index m : {1, 5, 60}) {
    Qbd<Matrix> chain = modulated_queue(m);
    const Distribution pi = solve(chain);
    check_near(pi.var()[0], 2, 1e-13, "variance");
    check_near(pi.total().mean(), 1 + static_cast<double>(m - 1) / 2, 1e-13, "total");
    check_near(pi.marginal(0).sf(99), std::pow(0.5, 100), 1e-12, "tail");
    check_near(mean_first_passage(chain, 7, 2)[0], 5, 1e-13, "passage time");
    check_near(solve_poisson(chain, {Vector::Ones(m)}, 4, true)[3][0], -1.5, 1e-13, "Poisson");
    chain.levels = 11;
    check_near(solve(chain).marginal(0).pmf(10), 1.0 / 2047, 1e-13, "loss probability");
  }
}

void skipping_chains() {
  const std::vector<Matrix> blocks{scalar(3), scalar(-4), scalar(0), scalar(1)};
  check_near(solve(Mg1{blocks, {}, {}, {}}).mean()[0], 3, 1e-13, "M/G/1 type");
  check_near(solve(Mg1{blocks, {}, {}, 301}).mean()[0], 3, 1e-13, "finitely many levels");
  check_near(solve(NonSkipFree{blocks, 1, {}, {}}).mean()[0], 3, 1e-13, "non-skip-free");
  const Gm1 bulk{{scalar(1), scalar(-2), scalar(0), scalar(1)}, {}, {}, {}};
  check_near(solve(bulk).mean()[0], (1 + std::sqrt(5.0)) / 2, 1e-13, "G/M/1 type");
}

void trees_and_exponential() {
  const Tree stack{{scalar(2), scalar(2)}, scalar(-3), {scalar(0.4), scalar(0.6)}, {}};
  const TreeDistribution pi = solve(stack);
  check_near(node_probabilities(pi.root, pi.R, {0, 1})[0], 0.5 * 0.2 * 0.3, 1e-13, "node");
  check_near(extinction(scalar(0.2), scalar(0.8)).probability[0], 0.25, 1e-14, "extinction");
  Options options;
  for (const char* method : {"taylor", "epsilon-circulant", "embedding"}) {
    options.method = method;
    const auto row = toeplitz_exponential({scalar(-1), scalar(1), scalar(0)}, 2, options);
    check_near(row[2](0, 0), 2 * std::exp(-2), 1e-12, method);
  }
}

// Stretching gives a ratio that is a cycle of blocks.
void far_terms_of_a_cycle() {
  Matrix ratio(2, 2);
  ratio << 0.5, 0.25, 0.375, 0.625;
  const Sequence plain(
      {Matrix::Ones(1, 1), Vector::LinSpaced(2, 1, 2), ratio, Matrix::Ones(2, 1), {}});
  const std::vector<Index> positions{0, 1, 2, 7, 300, 301, 5000};
  const Sequence cycle = plain.stretched(50);
  for (const Index offset : {0, 1, 49}) {
    std::vector<Index> stretched = positions;
    for (Index& n : stretched) n = 50 * n + offset;
    const Matrix found = cycle.at(stretched);
    for (Index k = 0; k < found.cols(); ++k) {
      const double wanted = offset == 0 ? plain.at({positions[k]})(0, 0) : 0;
      check_within(found(0, k), wanted, 1e-12 * wanted, "a term");
    }
  }
}

void bad_chains() {
  check_throws<InvalidModelError>([] { solve(Qbd<Matrix>{}); }, "empty");
  check_throws<InvalidModelError>([] { solve(Mg1{}); }, "blocks");
  Qbd<Matrix> chain = modulated_queue(2);
  chain.down.swap(chain.up);
  check_throws<UnstableError>([&] { solve(chain); }, "drift");
  chain.up = scalar(1);
  check_throws<InvalidModelError>([&] { solve(chain); }, "shape");
}

}  // namespace

Tests chain_tests() {
  return {{"every method and shift", every_method_and_shift},
          {"QBD measures", qbd_measures},
          {"skipping chains", skipping_chains},
          {"trees and the exponential", trees_and_exponential},
          {"far terms of a cycle", far_terms_of_a_cycle},
          {"bad chains", bad_chains}};
}
