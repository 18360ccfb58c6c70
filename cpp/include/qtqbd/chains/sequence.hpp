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
  struct Parts {
    Matrix head;
    Vector start;
    Matrix ratio, output;
    Matrix resolvent;  ///< (I - ratio)⁻¹; computed if left empty
  };

  /// Throws InvalidModelError if the parts do not fit together.
  explicit Sequence(Parts parts);
  /// A sequence that ends with its head.
  static Sequence finite(Matrix head);

  const Parts& parts() const { return parts_; }
  Index width() const { return parts_.head.rows(); }
  Index head_length() const { return parts_.head.cols(); }
  bool is_finite() const { return parts_.start.size() == 0; }

  /// One column for each position, zero for negative ones. The cost grows with log n.
  Matrix at(const std::vector<Index>& positions) const;
  /// Terms `first` to `first + size - 1`.
  Matrix range(Index first, Index size) const;
  /// The sum of (n - centre)^order times term n, in closed form, for order 0, 1 or 2.
  Vector moment(int order, double centre = 0) const;
  /// The sequence whose term n is the sum of the terms after n.
  Sequence tails() const;
  /// The scalar sequence of the dot products with `weights`.
  Sequence dot(const Vector& weights) const;
  /// The sequence of the terms, as rows, times a matrix.
  Sequence mapped(const Matrix& by) const;
  Sequence scaled(double factor) const;
  /// Term n of this sequence is term `factor` n of that one, which has zeros between.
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
