// Hierarchical matrices with off-diagonal blocks of low rank (HODLR).
//
// The matrix is cut into 2 x 2 blocks. The two off the diagonal are kept as factors U Vᵀ, and the
// two on it are cut in the same way until they are small. Banded matrices have this form, and so,
// to rounding, have their inverses and the G and R of banded blocks. With ranks of k, an order of n
// takes about k n log n numbers.
#pragma once

#include <memory>

#include "qtqbd/finite/sparse.hpp"

namespace qtqbd {

struct HodlrNode;

/// Square and real. Copies share their numbers, which never change.
class Hodlr {
 public:
  /// A matrix with no rows.
  Hodlr() = default;
  /// For the library's own use, as is `root`, which throws if there are no rows.
  explicit Hodlr(HodlrNode root);
  const HodlrNode& root() const;

  /// The matrix as a flat list, and back, bit for bit. A block that is not cut is one part. Any
  /// other is U and V of its upper and of its lower block, after the parts of its two diagonal
  /// blocks.
  std::vector<Matrix> parts() const;
  /// The matrix with `order` rows whose parts() are `parts`. `leaf` is the largest order that is
  /// not cut, as leaf() returns it. Both numbers are at least 1. A larger block of order n is cut
  /// after row n / 2. Throws InvalidModelError for a part that is missing, left over, misshapen or
  /// not finite.
  static Hodlr from_parts(Index order, Index leaf, const std::vector<Matrix>& parts);
  /// The order of the largest block that is not cut.
  Index leaf() const;

  /// The order.
  Index rows() const;
  Index cols() const { return rows(); }
  /// The largest rank of a block off the diagonal.
  Index rank() const;
  /// An estimate of the largest absolute row sum, which is exact if no entry is negative.
  double magnitude() const { return magnitude_; }
  /// An estimate of the Euclidean length of a typical row.
  double typical_row() const { return typical_row_; }

  /// A `x` and Aᵀ `x`, for a finite `x` with rows() rows. They throw LimitError on overflow.
  Matrix apply(const Matrix& x) const;
  Matrix apply_transposed(const Matrix& x) const;
  /// Aᵀ, with the same ranks and no loss.
  Hodlr transpose() const;
  /// The entries at the indices `rows` and `cols`, in any order, which must lie within the matrix.
  Matrix section(const std::vector<Index>& rows, const std::vector<Index>& cols) const;
  /// All entries. Throws LimitError past 2^28 of them.
  Matrix to_dense() const;

 private:
  std::shared_ptr<const HodlrNode> root_;
  double magnitude_ = 0, typical_row_ = 0;
};

}  // namespace qtqbd
