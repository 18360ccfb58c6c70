// The left or the right factors of a sum of low-rank terms, as one matrix padded with zeros.
#pragma once

#include <vector>

#include "kernels/dense.hpp"

namespace qtqbd {

/// factor * u vᵀ, for matrices that lie elsewhere.
template <class T = double>
struct Term {
  using Side = Eigen::Map<const MatrixOf<T>>;
  Side u, v;
  double factor;
};

/// Products go by slices of rows, so that a long operand or result passes through the cache once.
template <class T = double>
class SideBySide {
 public:
  using Part = typename Term<T>::Side Term<T>::*;

  SideBySide(const std::vector<Term<T>>& terms, Part side);
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  /// chop(this x, cutoff). The rows that are dropped are never stored.
  MatrixOf<T> chopped_product(const MatrixOf<T>& x, double cutoff) const;
  /// thisᵀ conj(x).
  MatrixOf<T> inner(const MatrixOf<T>& x) const;
  /// thisᵀ Ω, for a seeded random Ω that is never stored.
  MatrixOf<T> sketch(Index width) const;

 private:
  // Calls `use` for each term: its factor, which goes with v, what it has of these rows, and its
  // first column in the whole.
  template <class Use>
  void visit(Index first, Index size, const Use& use) const;
  void multiply_slice(const MatrixOf<T>& x, Index first, RefOf<T> slice) const;
  void add_inner(Index first, const Eigen::Ref<const MatrixOf<T>>& slice, MatrixOf<T>& sum) const;

  const std::vector<Term<T>>& terms_;
  Part side_;
  Index rows_ = 0, cols_ = 0;
};

}  // namespace qtqbd
