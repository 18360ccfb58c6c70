// HODLR matrices: making, reading and applying them.
#include <algorithm>
#include <map>
#include <numeric>

#include "core/support.hpp"
#include "finite/hodlr_arithmetic.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

using Entries = std::vector<Sparse::Entry>;

// The entries of the four blocks, counted from the corner of each: the halves, and then the sides.
std::array<Entries, 4> quartered(const Entries& entries, Index middle) {
  std::array<Entries, 4> blocks;
  for (const auto& [i, j, value] : entries) {
    const int row = i < middle ? 0 : 1;
    const int col = j < middle ? 0 : 1;
    blocks[row == col ? row : 2 + row].push_back({i - row * middle, j - col * middle, value});
  }
  return blocks;
}

// Each entry goes with its row or with its column, whichever has more entries. Every such line is a
// term of rank 1. The result numbers them, by row i as i and by column j as -1 - j.
std::pair<std::vector<Index>, std::map<Index, Index>> covering_lines(const Entries& entries) {
  std::map<Index, Index> sizes;
  for (const Sparse::Entry& entry : entries) {
    ++sizes[entry.row];
    ++sizes[-1 - entry.col];
  }
  std::vector<Index> chosen;
  std::map<Index, Index> numbers;
  for (const Sparse::Entry& entry : entries) {
    chosen.push_back(sizes[entry.row] >= sizes[-1 - entry.col] ? entry.row : -1 - entry.col);
    numbers.emplace(chosen.back(), count(numbers));
  }
  // In a band the rows alone are fewer.
  const auto rows = std::distance(sizes.lower_bound(0), sizes.end());
  if (count(numbers) <= rows) return {chosen, numbers};
  numbers.clear();
  for (Index k = 0; k < count(entries); ++k)
    numbers.emplace(chosen[k] = entries[k].row, count(numbers));
  return {chosen, numbers};
}

Index pattern_rank_of(const Entries& entries, Index order) {
  if (order <= kHodlrLeaf) return 0;
  InterruptScope::check();
  const std::array<Entries, 4> blocks = quartered(entries, order / 2);
  return std::max(
      {pattern_rank_of(blocks[0], order / 2), pattern_rank_of(blocks[1], order - order / 2),
       count(covering_lines(blocks[2]).second), count(covering_lines(blocks[3]).second)});
}

HodlrNode node_of(const Entries& entries, Index order, Index leaf) {
  HodlrNode node;
  node.order = order;
  if (order <= leaf) {
    node.entries = Sparse(order, order, entries).to_dense();
    return node;
  }
  const std::array<Entries, 4> blocks = quartered(entries, order / 2);
  for (int k = 0; k < 2; ++k) {
    node.halves.push_back(node_of(blocks[k], node.size(k), leaf));
    const auto [chosen, numbers] = covering_lines(blocks[2 + k]);
    auto& [u, v] = node.sides[k];
    u.setZero(node.size(k), count(numbers));
    v.setZero(node.size(1 - k), count(numbers));
    for (Index e = 0; e < count(chosen); ++e) {
      const auto& [i, j, value] = blocks[2 + k][e];
      u(i, numbers.at(chosen[e])) = chosen[e] < 0 ? value : 1;
      v(j, numbers.at(chosen[e])) = chosen[e] < 0 ? 1 : value;
    }
  }
  return node;
}

HodlrNode node_from(Index order, Index leaf, const std::vector<Matrix>& parts, Index& used) {
  const auto next = [&](Index rows, Index cols) {
    const bool fits = used < count(parts) && parts[used].rows() == rows &&
                      (cols < 0 || parts[used].cols() == cols);
    if (!fits) throw InvalidModelError(text("part ", used, " does not fit into the HODLR matrix"));
    require_finite(parts[used], text("part ", used));
    return parts[used++];
  };
  HodlrNode node;
  node.order = order;
  if (order <= leaf) {
    node.entries = next(order, order);
    return node;
  }
  for (int k = 0; k < 2; ++k) node.halves.push_back(node_from(node.size(k), leaf, parts, used));
  for (int k = 0; k < 2; ++k) {
    node.sides[k].u = next(node.size(k), -1);
    node.sides[k].v = next(node.size(1 - k), node.sides[k].u.cols());
  }
  return node;
}

// Calls visit(node, first row) for each block on the diagonal, after its halves.
template <class Node, class Visit>
void for_each_node(Node& node, Index first, const Visit& visit) {
  for (int k = 0; k < count(node.halves); ++k)
    for_each_node(node.halves[k], first + node.offset(k), visit);
  visit(node, first);
}

// The places in a list of indices that fall into a range, and those indices counted from its start.
struct Picked {
  std::vector<Index> places, indices;

  Picked within(Index first, Index size) const {
    Picked part;
    for (Index k = 0; k < count(places); ++k) {
      if (indices[k] < first || indices[k] >= first + size) continue;
      part.places.push_back(places[k]);
      part.indices.push_back(indices[k] - first);
    }
    return part;
  }
};

void fill_section(const HodlrNode& node, const Picked& rows, const Picked& cols, Matrix& out) {
  if (rows.places.empty() || cols.places.empty()) return;
  InterruptScope::check();
  if (node.halves.empty()) {
    out(rows.places, cols.places) = node.entries(rows.indices, cols.indices);
    return;
  }
  for (int k = 0; k < 2; ++k) {
    const Picked own = rows.within(node.offset(k), node.size(k));
    const Picked across = cols.within(node.offset(1 - k), node.size(1 - k));
    const auto& [u, v] = node.sides[k];
    const auto all = Eigen::seqN(0, u.cols());
    out(own.places, across.places) =
        mul(Matrix(u(own.indices, all)), transposed(Matrix(v(across.indices, all))));
    fill_section(node.halves[k], own, cols.within(node.offset(k), node.size(k)), out);
  }
}

Picked picked(const std::vector<Index>& indices, Index order) {
  Picked all{std::vector<Index>(indices.size()), indices};
  std::iota(all.places.begin(), all.places.end(), 0);
  if (count(all.within(0, order).places) == count(indices)) return all;
  throw InvalidModelError(text("an index is out of range for an order of ", order));
}

Matrix checked_product(const Hodlr& a, bool flipped, const Matrix& x) {
  if (x.rows() != a.rows()) {
    throw InvalidModelError(
        text("the vector has ", x.rows(), " entries, but the matrix takes ", a.rows()));
  }
  require_finite(x, "the vector");
  Matrix y = Matrix::Zero(x.rows(), x.cols());
  if (y.size() > 0) add_hodlr_product(a.root(), flipped, x, y);
  if (!y.allFinite()) throw_product_overflow();
  return y;
}

}  // namespace

void add_hodlr_product(const HodlrNode& a, bool flipped, const Eigen::Ref<const Matrix>& x,
                       MatrixRef y) {
  if (a.halves.empty()) {
    gemm(1, flipped ? transposed(a.entries) : View(a.entries), x, 1, y);
    return;
  }
  const auto add_term = [&](const LowRank<>& term, int row, int col) {
    if (term.u.cols() == 0) return;
    if (flipped) std::swap(row, col);
    gemm(1, flipped ? term.v : term.u,
         mul(transposed(flipped ? term.u : term.v), x.middleRows(a.offset(col), a.size(col))), 1,
         y.middleRows(a.offset(row), a.size(row)));
  };
  for (int k = 0; k < 2; ++k) {
    add_hodlr_product(a.halves[k], flipped, x.middleRows(a.offset(k), a.size(k)),
                      y.middleRows(a.offset(k), a.size(k)));
    add_term(a.sides[k], k, 1 - k);
    add_term(a.updates[k], k, k);
  }
}

Index pattern_rank(const Sparse& a) {
  return pattern_rank_of(a.entries(), std::max(a.rows(), a.cols()));
}

Hodlr hodlr_of(const Sparse& a, Index leaf) { return Hodlr(node_of(a.entries(), a.rows(), leaf)); }

Hodlr rescaled(const Hodlr& a, const Vector& rows, const Vector& cols, const Vector& added) {
  const auto scale_rows = [](Matrix& x, const Vector& by, Index first) {
    if (by.size() > 0) x.array().colwise() *= by.segment(first, x.rows()).array();
  };
  HodlrNode root = a.root();
  for_each_node(root, 0, [&](HodlrNode& node, Index first) {
    for (int k = 0; k < count(node.halves); ++k) {
      scale_rows(node.sides[k].u, rows, first + node.offset(k));
      scale_rows(node.sides[k].v, cols, first + node.offset(1 - k));
    }
    if (!node.halves.empty()) return;
    scale_rows(node.entries, rows, first);
    for (Index j = 0; j < node.order; ++j) {
      if (cols.size() > 0) node.entries.col(j) *= cols[first + j];
      if (added.size() > 0) node.entries(j, j) += added[first + j];
    }
  });
  return Hodlr(std::move(root));
}

Hodlr operator*(double factor, const Hodlr& a) {
  return rescaled(a, Vector::Constant(a.rows(), factor), {});
}

Hodlr::Hodlr(HodlrNode root) : root_(std::make_shared<const HodlrNode>(std::move(root))) {
  Matrix probes = random_matrix(rows(), 4, 5).cwiseSign();
  probes.col(0).setOnes();
  Matrix images = Matrix::Zero(rows(), 4);
  add_hodlr_product(*root_, false, probes, images);
  magnitude_ = max_abs(images);
  if (!std::isfinite(magnitude_)) throw_product_overflow();
  typical_row_ =
      length(images.col(1).data(), 3 * rows()) / std::sqrt(3 * static_cast<double>(rows()));
}

Index Hodlr::rows() const { return root_ ? root_->order : 0; }

Index Hodlr::leaf() const {
  Index largest = 0;
  if (!root_) return largest;
  for_each_node(*root_, 0, [&](const HodlrNode& node, Index /*first*/) {
    largest = std::max(largest, node.entries.rows());
  });
  return largest;
}

Index Hodlr::rank() const {
  Index largest = 0;
  if (!root_) return largest;
  for_each_node(*root_, 0, [&](const HodlrNode& node, Index /*first*/) {
    largest = std::max({largest, node.sides[0].u.cols(), node.sides[1].u.cols()});
  });
  return largest;
}

std::vector<Matrix> Hodlr::parts() const {
  std::vector<Matrix> all;
  if (!root_) return all;
  for_each_node(*root_, 0, [&](const HodlrNode& node, Index /*first*/) {
    if (node.halves.empty()) all.push_back(node.entries);
    for (int k = 0; k < count(node.halves); ++k) {
      all.push_back(node.sides[k].u);
      all.push_back(node.sides[k].v);
    }
  });
  return all;
}

Hodlr Hodlr::from_parts(Index order, Index leaf, const std::vector<Matrix>& parts) {
  if (std::min(order, leaf) < 1)
    throw InvalidModelError("the order and the leaf must be at least 1");
  Index used = 0;
  HodlrNode root = node_from(order, leaf, parts, used);
  if (used < count(parts)) {
    throw InvalidModelError(
        text("there are ", parts.size(), " parts, but this order and leaf take ", used));
  }
  return Hodlr(std::move(root));
}

const HodlrNode& Hodlr::root() const {
  if (!root_) throw InvalidModelError("the matrix has no rows");
  return *root_;
}

Matrix Hodlr::apply(const Matrix& x) const { return checked_product(*this, false, x); }
Matrix Hodlr::apply_transposed(const Matrix& x) const { return checked_product(*this, true, x); }

Hodlr Hodlr::transpose() const {
  if (!root_) return {};
  HodlrNode root = *root_;
  for_each_node(root, 0, [](HodlrNode& node, Index /*first*/) {
    node.entries.transposeInPlace();
    node.sides[0].u.swap(node.sides[1].v);
    node.sides[0].v.swap(node.sides[1].u);
  });
  return Hodlr(std::move(root));
}

Matrix Hodlr::section(const std::vector<Index>& rows, const std::vector<Index>& cols) const {
  require_storage(count(rows), count(cols));
  const Picked picked_rows = picked(rows, this->rows());
  const Picked picked_cols = picked(cols, this->rows());
  Matrix out(count(rows), count(cols));
  if (root_) fill_section(*root_, picked_rows, picked_cols, out);
  return out;
}

Matrix Hodlr::to_dense() const {
  const std::vector<Index> all = consecutive(0, rows());
  return section(all, all);
}

}  // namespace qtqbd
