#include "projection/stationary.hpp"

#include "core/support.hpp"
#include "kernels/dense.hpp"
#include "projection/precise.hpp"

namespace qtqbd {
namespace {

constexpr Index kLargestTail = 4096;
constexpr Index kLargestHead = 4096;

// With this many modes, GMRES takes over once an elimination has needed that much work.
constexpr Index kManyModes = 16;
constexpr double kLongElimination = 1e9;

// An elimination in extended precision up to this work is used as soon as it may help.
constexpr double kQuickElimination = 2e10;

// The pin is moved to a state that is this many times as likely.
constexpr double kUnlikelyPin = 1e3;

// The rounding errors of a later round may be this many times those that were measured.
constexpr double kRoundingGrowth = 16;

constexpr double kFinestRounding = 1e-31;
constexpr double kWaryGoal = 1e-22;
constexpr int kMostCorrections = 12;

// Where a short, seeded run of the chain spends the most time, among the states that are nodes.
State likely_state(const MoveTable& table, const std::vector<Layout>& layouts, State state) {
  Index steps = 0;
  for (const Layout& layout : layouts) steps += 16 * layout.head;
  const Matrix draws = random_matrix(steps, 1, 0);
  std::map<std::pair<Counts, Index>, double> times;
  State best = state;
  for (Index step = 0; step < steps && !table[state].empty(); ++step) {
    const double total = total_rate(table[state]);
    bool plain = true;
    for (Index axis = 0; axis < count(layouts); ++axis)
      plain = plain && state.n[axis] < layouts[axis].plain();
    if (plain) times[{state.n, state.mode}] += 1 / total;
    if (plain && times[{state.n, state.mode}] > times[{best.n, best.mode}]) best = state;
    double left = (draws(step, 0) / std::sqrt(12.0) + 0.5) * total;
    const Move* move = table[state].data();
    for (; move != &table[state].back() && left > move->rate; ++move) left -= move->rate;
    state = move->from(state);
  }
  return best;
}

Extended sum_of(const ExtendedVector& terms) {
  Extended sum;
  for (const Extended& term : terms) sum += term;
  return sum;
}

double mass_of(const ProjectedGenerator& q, const ExtendedVector& x) {
  return sum_of(q.contract(x, 0).at({})).high;
}

Moments moments_of(const ProjectedGenerator& q, const ExtendedVector& x) {
  const int d = q.table().counters();
  const std::map<Counts, ExtendedVector> sums = q.contract(x, 2);
  const ExtendedVector& modes = sums.at({});
  const Extended mass = sum_of(modes);
  const auto mean = [&](int i, int j) {
    Counts orders{};
    ++orders[i];
    if (j >= 0) ++orders[j];
    return sum_of(sums.at(orders)) / mass;
  };
  Moments found{Vector(d), Matrix(d, d), Vector(count(modes)), {}};
  ExtendedVector means;
  for (int i = 0; i < d; ++i) {
    means.push_back(mean(i, -1));
    found.means[i] = means[i].high;
    for (int j = 0; j <= i; ++j)
      found.cov(i, j) = found.cov(j, i) = (mean(i, j) - means[i] * means[j]).high;
  }
  Counts sizes{};
  for (int axis = 0; axis < d; ++axis) sizes[axis] = q.bases()[axis].layout().plain();
  std::vector<double> plain;
  for (State state; state.mode < count(modes); ++state.mode) {
    found.modes[state.mode] = modes[state.mode].high / mass.high;
    do {
      plain.push_back(x[q.unknown(state)].high / mass.high);
    } while (advance(state.n, sizes, d));
  }
  found.plain = Eigen::Map<const Vector>(plain.data(), count(plain));
  return found;
}

double largest_entry(const ExtendedVector& x) {
  double largest = 0;
  for (const Extended& entry : x)
    largest = std::abs(entry.high) <= largest ? largest : std::abs(entry.high);
  return largest;
}

// Corrections that shrink by a factor leave the last one times that factor. The first is compared
// with the solution itself. If they stop shrinking, the last one is the error that remains.
// If the elimination has no digit right in some direction, the corrections along it are tiny and
// never shrink. A `wary` refinement goes on until it would have seen them.
//
// Returns the size of the first correction.
double refine(const ProjectedGenerator& q, const ProjectedSolver& solver, double goal, bool wary,
              ExtendedVector& x, Approximation& found) {
  double first = kInfinity;
  ExtendedVector residual(x.size());
  double previous = 1;
  for (int step = 0; step < kMostCorrections && found.rounding > goal; ++step) {
    q.apply(x.data(), residual.data());
    ExtendedVector correction = solver.solve(residual);
    // What only scales the solution is no error.
    const double along = mass_of(q, correction) / mass_of(q, x);
    for (Index i = 0; i < count(x); ++i) {
      const double old = x[i].high;
      x[i] -= correction[i];
      correction[i].high -= along * old;
    }
    const Moments before = std::exchange(found.moments, moments_of(q, x));
    const double coefficients = largest_entry(correction) / largest_entry(x);
    // Moments are doubles, so a change in their last digit says nothing.
    const double change = std::max(coefficients, found.moments.distance(before) - 4 * kEps);
    if (step == 0) first = change + kEps;
    const double ratio = change / std::exchange(previous, change);
    if (step > 0 && !(ratio < 0.5)) {
      found.rounding =
          change < 1e-24 ? change : change / std::clamp(std::abs(1 - ratio), 1e-6, 1.0);
      break;
    }
    found.rounding = wary ? change : change * std::min(1.0, 2 * ratio);
  }
  if (!(found.rounding < kInfinity)) found.rounding = kInfinity;
  return first;
}

JointDistribution distribution_of(const std::vector<CounterBasis>& bases, ExtendedVector x,
                                  double scale) {
  Index inner = 1;
  for (const CounterBasis& basis : bases) {
    basis.to_terms(x, inner);
    inner *= basis.size();
  }
  Matrix core(bases[0].size(), count(x) / bases[0].size());
  for (Index i = 0; i < core.size(); ++i) core(i) = scale * x[i].high;
  // A single counter takes the coefficients in, so that its head may be long.
  if (bases.size() == 1) return {{bases[0].sequence(core)}, identity(core.cols())};
  std::vector<Sequence> factors;
  factors.reserve(bases.size());
  for (const CounterBasis& basis : bases) factors.push_back(basis.sequence());
  return {std::move(factors), std::move(core)};
}

Vector slot_shares(const ProjectedGenerator& q, const ExtendedVector& x) {
  Vector shares = Vector::Zero(count(q.table().slots()));
  for (Index i = 0; i < q.size(); ++i) {
    const State state = q.state(i);
    double mass = x[i].high;
    for (Index axis = 0; axis < count(q.bases()); ++axis)
      mass *= q.bases()[axis].moment(0)[state.n[axis]].high;
    shares[q.table().slot(state)] += mass;
  }
  return shares;
}

}  // namespace

// Elimination loses about the ratio of the fastest rate to the slowest relaxation, which in heavy
// traffic goes with the square of the distance of the decay rate from 1.
StationarySolver::StationarySolver(const Diagnosis& diagnosis, const DecayRates& decay)
    : table_(std::make_shared<MoveTable>(diagnosis.table)),
      anchor_(diagnosis.anchor),
      shares_(Vector::Ones(count(table_->slots()))),
      stiff_(kEps * table_->rate_spread() >
             std::pow(1 - *std::max_element(decay.begin(), decay.end()), 2)) {
  for (int axis = 0; axis < table_->counters(); ++axis) {
    layouts_.push_back(layout_of(*table_, axis, decay[axis], diagnosis.anchor.n[axis]));
  }
  pin_ = likely_state(*table_, layouts_, diagnosis.anchor);
}

std::unique_ptr<ProjectedSolver> StationarySolver::prepare(const ProjectedGenerator& q,
                                                           const Budget& budget) {
  const bool many = table_->modes() >= kManyModes && table_->counters() > 1;
  std::unique_ptr<ProjectedSolver> solver;
  if (!iterative_) {
    note_ = "the elimination ran in extended precision";
    const Budget direct{many ? std::min(budget.work, 8 * kLongElimination) : budget.work,
                        budget.stored};
    if (extended_) solver = direct_solver(q, q.unknown(pin_), true, direct);
    if (solver) return solver;
    note_.clear();
    solver = direct_solver(q, q.unknown(pin_), false, direct);
    iterative_ = many && (!solver || solver->work > kLongElimination);
    if (solver || !many) return solver;
  }
  note_ = "the modes were solved by GMRES";
  return krylov_solver(q, pin_, shares_, budget);
}

// The pin is the unknown that stands for the most probability at one state. That may lie in a tail.
bool StationarySolver::move_pin(const ProjectedGenerator& q, const ExtendedVector& x) {
  const auto density = [&](Index i) { return std::abs(x[i].high * q.ones()[i % q.nodes()]); };
  Index best = q.unknown(pin_);
  const double old = density(best);
  for (Index i = 0; i < q.size(); ++i) best = density(i) > density(best) ? i : best;
  if (!(density(best) > kUnlikelyPin * old)) return false;
  pin_ = q.state(best);
  return true;
}

// A pin in a tail keeps its place in proportion to the length of the mesh.
void StationarySolver::carry_pin(const std::vector<CounterBasis>& bases) {
  for (Index axis = 0; axis < count(bases); ++axis) {
    const Layout& layout = layouts_[axis];
    const Index length = (bases[axis].size() - layout.plain()) / layout.group;
    const Index before = std::exchange(mesh_lengths_[axis], length);
    if (pin_.n[axis] < layout.plain()) continue;
    const Index node = (pin_.n[axis] - layout.head) / layout.group;
    pin_.n[axis] += (std::min(node * length / before, length - 2) - node) * layout.group;
  }
}

std::optional<Approximation> StationarySolver::solve(int round, double goal, const Budget& budget) {
  std::vector<CounterBasis> bases;
  Index largest = 0;
  auto unknowns = static_cast<double>(table_->modes());
  for (const Layout& layout : layouts_) {
    const Index size = bases.emplace_back(layout, round).size();
    if (size - layout.plain() > kLargestTail || (layout.head > kLargestHead && layouts_.size() > 1))
      return {};
    largest = std::max(largest, size);
    unknowns *= static_cast<double>(size);
  }
  if (32 * unknowns > budget.stored) return {};
  carry_pin(bases);
  const ProjectedGenerator q(*table_, std::move(bases));

  std::optional<Approximation> found;
  ExtendedVector x;
  for (int pins = 0;;) {
    const std::unique_ptr<ProjectedSolver> solver = prepare(q, budget);
    if (!solver) break;
    ExtendedVector start = solver->null_vector();
    if (pins < 3 && move_pin(q, start)) {
      ++pins;
      continue;
    }
    if (solver->underflowed) {
      throw LimitError(
          "the chain passes between two sets of likely states with a chance below 1e-290, which "
          "is past the limit of double precision");
    }
    x = std::move(start);
    found = {moments_of(q, x), kInfinity, largest, solver->work, {}};
    // A small basis has no use for many digits, so its solution may do as it stands.
    const double needed = std::max({goal, round > 1 ? std::pow(round_accuracy(round), 2) : 0,
                                    iterative_ && !precise_ ? 1e-15 : 0});
    const bool wary = stiff_ && !extended_ && !iterative_;
    if (!stiff_ && !iterative_ && kRoundingGrowth * unrefined_ < needed) {
      found->rounding = kRoundingGrowth * unrefined_;
      break;
    }
    unrefined_ = refine(q, *solver, wary ? std::min(needed, kWaryGoal) : needed, wary, x, *found);
    const bool stalled = found->rounding > (wary ? 1e4 * kWaryGoal : std::max(needed, 1e-15));
    const bool doubtful = solver->has_wells && 16 * solver->work < kQuickElimination;
    if (iterative_ || !(stalled || doubtful) || std::exchange(extended_, true)) break;
  }
  if (!found) return {};
  const double scale = 1 / mass_of(q, x);
  if (table_->modes() >= kManyModes && found->rounding < 1) shares_ = scale * slot_shares(q, x);
  found->distribution = [bases = q.bases(), x = std::move(x), scale, anchor = anchor_,
                         table = precise_ ? table_ : nullptr] {
    JointDistribution pi = distribution_of(bases, x, scale);
    if (table) pi.set_precise(precise_probabilities(table, anchor, bases, x, scale));
    return pi;
  };
  return found;
}

std::optional<JointDistribution> StationarySolver::solve_precisely(int round,
                                                                   const Budget& budget) {
  precise_ = true;
  const std::optional<Approximation> found = solve(round, kFinestRounding, budget);
  if (!found || !(found->rounding < 1e-9)) return {};
  return found->distribution();
}

}  // namespace qtqbd
