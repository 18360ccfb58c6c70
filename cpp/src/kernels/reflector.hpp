// Householder's reflections for complex matrices.
#pragma once

#include "kernels/dense.hpp"

namespace qtqbd {

/// The unitary, Hermitian matrix I - 2 w wᴴ that takes a column to a multiple of the first axis.
class Reflector {
 public:
  explicit Reflector(ComplexVector column) : w_(std::move(column)) {
    const double size = length(w_.data(), w_.size());
    if (size == 0) return;
    w_ /= size;
    w_[0] += phase_of(w_[0]);
    w_ /= length(w_.data(), w_.size());
  }

  void from_left(const RefOf<Complex>& a) const { gemm(-2, w_, mul(adjoint(w_), a), 1, a); }
  void from_right(const RefOf<Complex>& a) const { gemm(-2, mul(a, w_), adjoint(w_), 1, a); }

 private:
  ComplexVector w_;
};

}  // namespace qtqbd
