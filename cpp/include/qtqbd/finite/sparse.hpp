// Sparse matrices, the form in which large blocks are given.
//
//   qtqbd::Sparse a(3, 3, {{0, 0, -1.0}, {0, 1, 1.0}});  // row, column, value
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

class Sparse {
 public:
  struct Entry {
    Index row, col;
    double value;
  };

  Sparse() = default;
  /// The entries may come in any order, and those at one place add up. Throws InvalidModelError for
  /// one outside the matrix.
  Sparse(Index rows, Index cols, std::vector<Entry> entries = {});
  /// The entries that are not zero.
  static Sparse of(const Matrix& a);
  static Sparse of(const FiniteQT& a);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  /// By rows and then columns, with no zero among them.
  const std::vector<Entry>& entries() const { return entries_; }

  Matrix to_dense() const;
  /// A x and Aᵀ x.
  Matrix apply(const Matrix& x) const;
  Matrix apply_transposed(const Matrix& x) const;
  Vector row_sums() const { return apply(Vector::Ones(cols_)); }
  Vector diagonal() const;

 private:
  Index rows_ = 0, cols_ = 0;
  std::vector<Entry> entries_;
};

/// For matrices of one shape.
Sparse operator+(const Sparse& a, const Sparse& b);

}  // namespace qtqbd
