// The arithmetic of HODLR matrices. All operands of one operation are cut in the same places.
#pragma once

#include <array>

#include "qt/sum.hpp"
#include "qtqbd/finite/hodlr.hpp"

namespace qtqbd {

struct HodlrNode {
  Index order = 0;
  Matrix entries;                 ///< of a block that is not cut
  std::vector<HodlrNode> halves;  ///< of any other; the first has order / 2 rows
  /// Entry k has the rows of half k and the columns of the other.
  std::array<LowRank<>, 2> sides;
  /// Entry k is added to half k. Only an inverse has these, before it is compressed.
  std::array<LowRank<>, 2> updates;

  Index offset(int half) const { return half == 0 ? 0 : order / 2; }
  Index size(int half) const { return half == 0 ? order / 2 : order - order / 2; }
};

/// y += A x, or y += Aᵀ x if `flipped`.
void add_hodlr_product(const HodlrNode& a, bool flipped, const Eigen::Ref<const Matrix>& x,
                       MatrixRef y);

/// The largest order that is not cut. Below it, dense products beat the work of compression.
constexpr Index kHodlrLeaf = 160;

/// The rank that the blocks off the diagonal need, as far as the pattern of the entries shows it.
Index pattern_rank(const Sparse& a);

/// A square sparse matrix, exactly.
Hodlr hodlr_of(const Sparse& a, Index leaf);

/// diag(rows) A diag(cols) + diag(added). An empty vector changes nothing.
Hodlr rescaled(const Hodlr& a, const Vector& rows, const Vector& cols, const Vector& added = {});
Hodlr operator*(double factor, const Hodlr& a);
inline Hodlr operator-(const Hodlr& a) { return -1.0 * a; }

/// Without pivoting between the halves, which suits M-matrices and their shifts.
Hodlr rough_inverse(const Hodlr& a, const Truncation& cut);

/// The left factor of a product.
struct HodlrLeft {
  const Hodlr& matrix;
  Truncation cut;
};

/// A sum of matrices, at most one product and at most one term of low rank, in which each block is
/// compressed once. The operands must outlive it.
class HodlrSum {
 public:
  HodlrSum& add(const Hodlr& a);
  HodlrSum& add_product(const HodlrLeft& left, const Hodlr& b);
  HodlrSum& add_outer(Matrix u, Matrix v);
  Hodlr compressed(const Truncation& cut) const;

 private:
  std::vector<const HodlrNode*> terms_;
  std::array<const HodlrNode*, 2> factors_{};
  LowRank<> outer_;
  double typical_row_ = 0;
};

inline Hodlr product(const Hodlr& a, const Hodlr& b, const Truncation& cut) {
  return HodlrSum().add_product({a, cut}, b).compressed(cut);
}

}  // namespace qtqbd
