// Sequences of vectors that become matrix-geometric after a finite head.
#pragma once

#include <memory>
#include <vector>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

/// Term n is column n of `head` while that lasts, and startᵀ ratio^t output, with t counting from
/// the end of the head, after it. With an empty `start` the sequence ends with the head.
class Sequence {
 public:
  /// For terms of w entries, at least 1, and a tail of order q. All entries are finite.
  struct Parts {
    Matrix head;           ///< w rows, and a column for each term of the head
    Vector start;          ///< q entries
    Matrix ratio, output;  ///< q x q and q x w; that the powers of `ratio` decay is not checked
    Matrix resolvent;      ///< (I - ratio)⁻¹; computed if left empty
  };

  /// Throws InvalidModelError if the `parts` do not fit together, and SingularError if the
  /// resolvent must be computed and does not exist.
  explicit Sequence(Parts parts);
  /// A sequence whose terms are the columns of `head`, and zero after them.
  static Sequence finite(Matrix head);

  /// As given, with the resolvent filled in.
  const Parts& parts() const { return parts_; }
  /// The number of entries of a term.
  Index width() const { return parts_.head.rows(); }
  /// The number of terms in the head.
  Index head_length() const { return parts_.head.cols(); }
  /// Whether it ends with the head.
  bool is_finite() const { return parts_.start.size() == 0; }

  /// One column for each of the `positions`, in any order, and zero for negative ones. The cost
  /// grows with log n. Throws ConvergenceError if the powers of the ratio overflow.
  Matrix at(const std::vector<Index>& positions) const;
  /// The same for `size` terms from `first` on.
  Matrix range(Index first, Index size) const;
  /// The sum of (n - `centre`)^`order` times term n, in closed form, for the order 0, 1 or 2.
  Vector moment(int order, double centre = 0) const;
  /// The sequence whose term n is the sum of the terms after n.
  Sequence tails() const;
  /// The scalar sequence of the dot products with `weights`, which has width() entries.
  Sequence dot(const Vector& weights) const;
  /// The sequence of the terms, as rows, times the matrix `by`, which has width() rows.
  Sequence mapped(const Matrix& by) const;
  /// Each term times `factor`.
  Sequence scaled(double factor) const;
  /// Term n of this sequence is term `factor` n of that one, which has zeros between. `factor` is
  /// at least 1.
  Sequence stretched(Index factor) const;
  /// The same sequence with at least `length` terms in its head.
  Sequence unrolled(Index length) const;

 private:
  class Powers;
  Sequence with(Matrix head, Vector start, Matrix output) const;

  Parts parts_;
  std::shared_ptr<Powers> powers_;
};

}  // namespace qtqbd
