#include "projection/axis_generator.hpp"

#include <set>

#include "core/support.hpp"
#include "kernels/dense.hpp"
#include "kernels/tensor.hpp"

namespace qtqbd {

AxisGenerator::AxisGenerator(const ProjectedGenerator& q)
    : shifts_(q.bases().size()), cells_{0}, room_{Vector(q.nodes()), Vector(q.nodes())} {
  const MoveTable& table = q.table();
  const Index cells = count(table.slots()) / table.modes();
  for (Index slot = 0; slot < count(table.slots()); ++slot) {
    if (!table.live(table.state(slot))) continue;
    const Index mode = slot % table.modes();
    const auto add = [&](Index to, const Counts& step, double rate) {
      Vector& rates = inflows_[{to, step}][mode];
      if (rates.size() == 0) rates = Vector::Zero(cells);
      rates[slot / table.modes()] += rate;
    };
    for (const Move& move : table.slots()[slot]) add(move.mode, move.step, move.rate);
    add(mode, {}, -total_rate(table.slots()[slot]));
  }
  Index stride = cells;
  for (int axis = 0; axis < table.counters(); ++axis) {
    const CounterBasis& basis = q.bases()[axis];
    sizes_.push_back(basis.size());
    const Matrix mass = basis.dense_shift(0);
    const Vector units = mass.diagonal().cwiseInverse();
    for (const auto& [key, inflow] : inflows_) {
      const Index step = key.second[axis];
      if (step == 0 || shifts_[axis].count(step) > 0) continue;
      shifts_[axis][step] =
          solve(units.asDiagonal() * mass, units.asDiagonal() * basis.dense_shift(step));
    }
    stride /= table.threshold(axis) + 1;
    const Index inner = count(cells_);
    cells_.resize(inner * basis.size());
    for (Index node = inner; node < count(cells_); ++node) {
      const Index cell = std::min(node / inner, table.threshold(axis));
      cells_[node] = cells_[node % inner] + static_cast<int>(cell * stride);
    }
  }
}

double AxisGenerator::passes(const MoveTable& table) {
  std::set<std::tuple<Index, Index, Counts>> kinds;
  for (Index slot = 0; slot < count(table.slots()); ++slot) {
    for (const Move& move : table.slots()[slot])
      kinds.emplace(slot % table.modes(), move.mode, move.step);
  }
  auto passes = static_cast<double>(table.modes());
  for (const auto& [from, to, step] : kinds) {
    passes += 0.5 + static_cast<double>(count(step) - std::count(step.begin(), step.end(), 0));
  }
  return passes;
}

void AxisGenerator::apply(const Vector& u, Vector& y) {
  const Index nodes = count(cells_);
  y.setZero(u.size());
  for (const auto& [key, inflow] : inflows_) {
    const auto& [to, step] = key;
    const bool stays = step == Counts{};
    double* flows = stays ? y.data() + to * nodes : room_[0].data();
    bool fresh = !stays;
    for (const auto& [mode, rates] : inflow) {
      const double* from = u.data() + mode * nodes;
      const double* rate = rates.data();
      for (Index k = 0; k < nodes; ++k)
        flows[k] = (fresh ? 0 : flows[k]) + rate[cells_[k]] * from[k];
      fresh = false;
    }
    if (!stays) add_shifted(step, flows, y.data() + to * nodes);
  }
}

void AxisGenerator::add_shifted(const Counts& step, const double* flows, double* y) {
  Index left = count(step) - std::count(step.begin(), step.end(), 0);
  Index inner = 1;
  for (Index axis = 0; left > 0; inner *= sizes_[axis++]) {
    if (step[axis] == 0) continue;
    double* to = --left == 0 ? y : room_[flows == room_[0].data() ? 1 : 0].data();
    multiply_axis(flows, count(cells_), inner, shifts_[axis].at(step[axis]), left == 0 ? 1 : 0, to);
    flows = to;
  }
}

}  // namespace qtqbd
