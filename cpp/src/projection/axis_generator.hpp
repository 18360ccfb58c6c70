// The projected generator in the form that is quickest to apply when there are many counters.
//
// The shift by 0 is the mass matrix M of a basis. It keeps each cell to itself, so it commutes with
// the rates. For u = x ×₁ M₁ ×₂ M₂ ..., a step therefore acts only along the counters that it
// changes, as the dense matrix M⁻¹ shift(d).
#pragma once

#include "projection/generator.hpp"

namespace qtqbd {

class AxisGenerator {
 public:
  explicit AxisGenerator(const ProjectedGenerator& q);

  /// y = x Q, from the u that belongs to x.
  void apply(const Vector& u, Vector& y);
  /// How many times that goes through an array of all nodes.
  static double passes(const MoveTable& table);

 private:
  // The moves with one step into one mode: for each mode that they leave, the rate in each cell.
  using Inflow = std::map<Index, Vector>;

  void add_shifted(const Counts& step, const double* flows, double* y);

  std::vector<Index> sizes_;
  std::map<std::pair<Index, Counts>, Inflow> inflows_;
  std::vector<std::map<Index, Matrix>> shifts_;
  std::vector<int> cells_;  // of each node
  std::array<Vector, 2> room_;
};

}  // namespace qtqbd
