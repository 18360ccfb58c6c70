// A long Hankel matrix of low rank, as a short one.
//
// Cut H into square blocks. If the columns of every block lie in the span of a few orthonormal
// columns P, then H = F C Fᵀ, where F is block diagonal with P all along and C is block Hankel
// with tiny blocks. Finding P and C takes a few passes over the coefficients and no long transform.
#pragma once

#include <optional>

#include "kernels/dense.hpp"
#include "kernels/strip.hpp"

namespace qtqbd {

template <class T = double>
class FoldedHankel {
 public:
  /// H(a⁺), to within `tol` times `scale` or the rounding noise that is seen in the coefficients.
  /// There is none if P needs about `widest` columns or more, or H is too short for folding to pay.
  static std::optional<FoldedHankel> of(const BasicStrip<T>& a, double scale, double tol,
                                        Index widest);

  /// The order of C.
  Index size() const { return blocks_.rows(); }
  /// C x.
  MatrixOf<T> times(const MatrixOf<T>& x) const;
  /// Fᵀ x, for one column that is cut or padded with zeros to the order of H.
  VectorOf<T> fold(const Eigen::Ref<const VectorOf<T>>& x) const;
  /// F y, cut to the order of H.
  MatrixOf<T> unfold(const Eigen::Ref<const MatrixOf<T>>& y) const;

 private:
  FoldedHankel(Index order, MatrixOf<T> basis, MatrixOf<T> blocks)
      : order_(order), basis_(std::move(basis)), blocks_(std::move(blocks)) {}

  Index order_;
  MatrixOf<T> basis_;   // P
  MatrixOf<T> blocks_;  // the first block column of C
};

}  // namespace qtqbd
