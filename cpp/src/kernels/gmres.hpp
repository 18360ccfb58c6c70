// One cycle of GMRES, step by step. Its time goes to reading the basis from memory, so that is kept
// in single precision, and a cycle gains at most about six digits.
#pragma once

#include <array>
#include <functional>
#include <vector>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

class Gmres {
 public:
  /// For A x = b, from x = 0. `times` overwrites a vector with its product.
  Gmres(std::function<void(Vector&)> times, const Vector& b, Index most_steps);

  /// Returns false, and does nothing, once the steps are used up or the residual is 0.
  bool step();
  Index steps() const { return static_cast<Index>(rotations_.size()); }
  /// Its length.
  double residual() const { return std::abs(right_[steps()]); }
  Vector solution() const;

 private:
  Vector products(const Vector& x) const;
  void add_combination(const Vector& weights, Vector& x) const;

  std::function<void(Vector&)> times_;
  Vector next_;
  std::vector<Eigen::VectorXf> basis_;
  Matrix triangle_;
  Vector right_;
  std::vector<std::array<double, 2>> rotations_;
};

}  // namespace qtqbd
