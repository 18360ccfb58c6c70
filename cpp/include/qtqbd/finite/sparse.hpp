// Sparse matrices, the form in which large blocks are given.
//
//   qtqbd::Sparse a(3, 3, {{0, 0, -1.0}, {0, 1, 1.0}});  // row, column, value
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// A real matrix, kept as the list of its entries that are not zero.
class Sparse {
 public:
  struct Entry {
    Index row, col;  ///< counted from 0
    double value;    ///< not checked here; solvers refuse one that is not finite
  };

  /// A matrix with no rows.
  Sparse() = default;
  /// A matrix of `rows` x `cols`, neither of them negative. A side past 2^24 throws LimitError. The
  /// `entries` may come in any order, and those at one place add up. Throws InvalidModelError for
  /// one outside the matrix.
  Sparse(Index rows, Index cols, std::vector<Entry> entries = {});
  /// The entries of `a` that are not zero. Rounding noise in the corners of a FiniteQT counts as
  /// zero.
  static Sparse of(const Matrix& a);
  static Sparse of(const FiniteQT& a);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// By rows and then columns, with no zero among them.
  const std::vector<Entry>& entries() const { return entries_; }

  /// All entries. Throws LimitError past 2^28 of them.
  Matrix to_dense() const;
  /// A `x` and Aᵀ `x`. `x` is not empty, and has cols() rows for the first and rows() for the
  /// second.
  Matrix apply(const Matrix& x) const;
  Matrix apply_transposed(const Matrix& x) const;
  /// A 1.
  Vector row_sums() const { return apply(Vector::Ones(cols_)); }
  /// The entries (i, i), as many as the shorter side.
  Vector diagonal() const;

 private:
  Index rows_ = 0, cols_ = 0;
  std::vector<Entry> entries_;
};

/// The sum of `a` and `b`, which must have one shape.
Sparse operator+(const Sparse& a, const Sparse& b);

}  // namespace qtqbd
