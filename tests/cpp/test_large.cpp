// Sparse blocks, long jumps and Toeplitz systems, against closed forms.
#include "check.hpp"

namespace {

using namespace qtqbd;

// The phase walks at random and does not touch the level, which is an M/M/1 queue at load 1 / 2.
void large_blocks_are_compressed() {
  const Index n = 170;
  std::vector<Sparse::Entry> down, local, up;
  for (Index i = 0; i < n; ++i) {
    down.push_back({i, i, 2});
    up.push_back({i, i, 1});
    local.push_back({i, i, -5});
    local.push_back({i, std::max<Index>(i - 1, 0), 1});
    local.push_back({i, std::min(i + 1, n - 1), 1});
  }
  Qbd<Sparse> chain;
  chain.down = {n, n, down};
  chain.local = {n, n, local};
  chain.up = {n, n, up};
  Options options;
  options.method = "hodlr";
  const Vector means = solve(chain, options).mean();
  check_near(means[0], 1, 1e-12, "the mean level");
  check_near(means[1], static_cast<double>(n - 1) / 2, 1e-11, "the mean phase");
}

void parts_must_fit() {
  std::vector<Matrix> parts{scalar(3)};
  check(Hodlr::from_parts(1, 1, parts).to_dense()(0, 0) == 3, "the entry");
  parts.push_back(scalar(4));
  check_throws<InvalidModelError>([&] { Hodlr::from_parts(1, 1, parts); }, "there are 2 parts");
  check_throws<InvalidModelError>([] { Hodlr().root(); }, "no rows");
}

// Batches of k with single services: the mean is load (k + 1) / (2 (1 - load)).
void long_jumps_are_factored() {
  Mg1 chain;
  chain.blocks.assign(52, scalar(0));
  chain.blocks[0] = scalar(1);
  chain.blocks[1] = scalar(-1.01);
  chain.blocks[51] = scalar(0.01);
  const Distribution pi = solve(chain);
  check(pi.quality.report.method == "wiener-hopf", "the method");
  check_near(pi.mean()[0], 25.5, 1e-13, "the mean");
}

void toeplitz_systems_of_each_kind() {
  const Index n = 130;
  const Matrix x = Vector::LinSpaced(n, 1, 2);
  for (const auto& [band, diagonal] :
       {std::pair(2, 3.0), std::pair(130, 90.0), std::pair(130, 0.0)}) {
    Vector column = Vector::Zero(n);
    for (Index k = 1; k < band; ++k) column[k] = std::sin(static_cast<double>(k * k));
    column[0] = diagonal;
    const Matrix dense =
        Matrix::NullaryExpr(n, n, [&](Index i, Index j) { return column[std::abs(i - j)]; });
    check_near(solve_toeplitz(column, column, plain_product(dense, x)), x, 1e-11, "the solution");
  }
}

}  // namespace

Tests large_tests() {
  return {{"large blocks are compressed", large_blocks_are_compressed},
          {"parts must fit", parts_must_fit},
          {"long jumps are factored", long_jumps_are_factored},
          {"Toeplitz systems of each kind", toeplitz_systems_of_each_kind}};
}
