#include "time/subject.hpp"

#include <numeric>

#include "chains/compared.hpp"
#include "chains/ladder.hpp"
#include "chains/positions.hpp"
#include "core/support.hpp"
#include "counters/description.hpp"
#include "kernels/tensor.hpp"

namespace qtqbd {
namespace {

constexpr double kStartSumSlack = 1e-9;
constexpr double kStrayMass = 1e-13;
constexpr Index kFirstLevels = 64;
constexpr double kMostLevelRates = 2e7;

// A distribution that is listed state by state leaves out this tail, and has at most so many.
constexpr double kUnlistedTail = 1e-17;
constexpr double kMostListed = 4e6;

Index widest_level(const Ladder<Matrix>& ladder) {
  Index phases = ladder.repeating.local.rows();
  for (const auto* levels : {&ladder.bottom, &ladder.top}) {
    for (const Level<Matrix>& level : *levels) phases = std::max(phases, level.local.rows());
  }
  return phases;
}

// Far below its top, a bounded chain is the same as an unbounded one.
MoveTable level_table(const Ladder<Matrix>& ladder, Index threshold) {
  threshold = std::max(threshold, count(ladder.bottom));
  if (ladder.levels && threshold + 4 >= *ladder.levels) threshold = *ladder.levels;
  MoveTable table(1, {threshold}, widest_level(ladder));
  double rates = 0;
  for (Index n = 0; n <= threshold && n != ladder.levels; ++n) {
    const Level<Matrix>& level = ladder[n];
    Index step = -1;
    for (const Matrix* block : {&level.down, &level.local, &level.up}) {
      for (Index j = 0; j < block->cols(); ++j) {
        for (Index i = 0; i < block->rows(); ++i) {
          if (!((*block)(i, j) > 0) || (step == 0 && i == j)) continue;
          table[{{n}, i}].push_back({{step}, (*block)(i, j), j});
          ++rates;
        }
      }
      ++step;
    }
    if (rates > kMostLevelRates) {
      throw LimitError(
          text("the rates of the levels up to ", n, " are past the limit of ", kMostLevelRates));
    }
  }
  return table;
}

std::string state_text(const std::vector<Index>& counters) {
  std::string out;
  for (const Index n : counters) out += text(out.empty() ? "" : ", ", n);
  return "(" + out + ")";
}

std::vector<Start::Entry> entries_of(const JointDistribution& pi, const std::vector<Index>& images,
                                     const std::string& name) {
  std::vector<Index> sizes;
  auto states = static_cast<double>(pi.modes());
  for (int axis = 0; axis < pi.counters(); ++axis) {
    Marginal marginal = pi.marginal(axis);
    marginal.versions = {};
    const double size = marginal.isf(kUnlistedTail) + 1;
    states *= size;
    if (!(states < kMostListed)) {
      throw LimitError(text(name,
                            " has another form than the solutions of this chain, and then its "
                            "likely states are limited to ",
                            kMostListed));
    }
    sizes.push_back(static_cast<Index>(size));
  }
  std::vector<Start::Entry> entries;
  for (Index mode = 0; mode < pi.modes(); ++mode) {
    if (images[mode] < 0) continue;
    const Matrix box = pi.box(sizes, mode);
    std::vector<Index> n(sizes.size());
    for (const double p : box.reshaped()) {
      if (p > 1e-3 * kUnlistedTail) entries.push_back({n, images[mode], p});
      next_index(n, sizes);
    }
  }
  return entries;
}

}  // namespace

Subject::Subject(const Process& process)
    : user_state([process](const State& given) -> std::optional<Start::Entry> {
        const State state = process.compares() > 0 ? process.description()->unsorted(given) : given;
        return Start::Entry{{state.n.begin(), state.n.begin() + process.table().counters()},
                            state.mode};
      }),
      table([process](const Counts& thresholds) {
        const Description* description = process.description();
        const bool same = description == nullptr || description->settles() ||
                          thresholds == process.table().thresholds();
        return same ? process.table() : description->frozen(thresholds);
      }),
      first(std::make_shared<MoveTable>(process.table())),
      unsettled(process.description() != nullptr ? process.description()->unsettled()
                                                 : std::vector<int>()),
      time(process.time()) {
  if (process.compares() > 0) compared = process;
}

Subject::Subject(const Qbd<Matrix>& chain, bool repair) : by_levels(true), levels(chain.levels) {
  const auto ladder = std::make_shared<const Ladder<Matrix>>(make_ladder(chain, repair));
  user_state = [ladder](const State& state) -> std::optional<Start::Entry> {
    const Index n = state.n[0];
    if (n >= ladder->levels.value_or(n + 1) || state.mode >= (*ladder)[n].local.rows()) return {};
    return Start::Entry{{n, state.mode}};
  };
  table = [ladder](const Counts& thresholds) { return level_table(*ladder, thresholds[0]); };
  first = std::make_shared<MoveTable>(level_table(*ladder, ladder->levels ? kFirstLevels : 0));
  if (ladder->levels) unsettled = {0};
  time = ladder->discrete ? Time::kDiscrete : Time::kContinuous;
}

State Subject::table_state(const std::vector<Index>& counters, Index mode,
                           const std::string& name) const {
  if (count(counters) != user_counters()) {
    throw InvalidModelError(
        text(name, " is ", state_text(counters), ", but a state has ",
             by_levels ? "a level and a phase" : text(user_counters(), " counters")));
  }
  if (mode < 0 || mode >= user_modes()) {
    throw InvalidModelError(
        text(name, " has the mode ", mode, ", but they are 0 to ", user_modes() - 1));
  }
  State state{{}, by_levels ? counters[1] : mode};
  std::copy_n(counters.begin(), first->counters(), state.n.begin());
  if (compared) state = compared->description()->sorted(state);
  if (*std::min_element(counters.begin(), counters.end()) < 0 || !user_state(state)) {
    throw InvalidModelError(
        text(name, " is ", state_text(counters), ", which is not a state of the chain"));
  }
  return state;
}

Unrolled Subject::listed(const std::vector<Start::Entry>& states, const std::string& name) const {
  std::vector<std::pair<State, double>> all;
  all.reserve(states.size());
  for (const Start::Entry& entry : states) {
    if (!(entry.probability >= 0)) {
      throw InvalidModelError(text(name, " gives state ", state_text(entry.counters),
                                   " the probability ", entry.probability));
    }
    const State state = table_state(entry.counters, entry.mode, name);
    if (entry.probability > 0) all.emplace_back(state, entry.probability);
  }
  return {first->counters(), first->modes(), all};
}

std::vector<Index> Subject::mode_images(const Start& start, const std::string& name) const {
  const JointDistribution& pi = *start.distribution;
  std::vector<Index> images = start.modes.empty() ? consecutive(0, pi.modes()) : start.modes;
  if (count(images) != pi.modes() || (start.modes.empty() && pi.modes() != user_modes())) {
    throw InvalidModelError(text(name, " has ", pi.modes(), " modes, but ",
                                 start.modes.empty() ? text("the chain has ", user_modes())
                                                     : text(images.size(), " images")));
  }
  const Vector shares = pi.mode_pmf();
  for (Index mode = 0; mode < pi.modes(); ++mode) {
    if (images[mode] < user_modes() && (images[mode] >= 0 || shares[mode] < kStrayMass)) continue;
    throw InvalidModelError(text(name, " has the probability ", shares[mode], " in its mode ", mode,
                                 ", which the chain does not have"));
  }
  return images;
}

Unrolled Subject::converted(const JointDistribution& pi, const std::vector<Index>& images,
                            const std::string& name) const {
  const ComparedPair* comparison = pi.comparison();
  const bool alike =
      compared ? comparison != nullptr && comparison->is_whole() : comparison == nullptr;
  if (!alike || (by_levels && !pi.factor(1).is_finite()))
    return listed(entries_of(pi, images, name), name);
  Unrolled start(pi);
  std::vector<Index> all = images;
  for (const Index image : compared ? images : std::vector<Index>())
    all.push_back(image < 0 ? image : image + user_modes());
  start.map_modes(all, by_levels ? 1 : first->modes());
  if (by_levels) {
    start.second_as_mode();
    const double mass = start.mass();
    all = consecutive(0, start.modes());
    std::replace_if(
        all.begin(), all.end(), [&](Index phase) { return phase >= first->modes(); }, -1);
    start.map_modes(all, first->modes());
    // A bounded chain has no state from its threshold on.
    const MoveTable whole = table({unsettled.empty() ? 0 : start.axis(0).head + 1});
    const Vector masses = start.slot_masses(whole);
    double stray = mass - masses.sum();
    for (Index slot = 0; slot < masses.size(); ++slot)
      stray += user_state(whole.state(slot)) ? 0 : masses[slot];
    if (stray > kStrayMass) {
      throw InvalidModelError(text(name, " has the probability ", stray,
                                   " in levels or phases that the chain does not have"));
    }
  }
  return start;
}

Origin Subject::origin(const Start& start, const std::string& name) const {
  const auto normalized = [name](Unrolled given, double slack) {
    const double mass = given.mass();
    if (!(std::abs(mass - 1) <= slack))
      throw InvalidModelError(text("the probabilities of ", name, " sum to ", mass, ", not to 1"));
    given.scale(1 / mass);
    return given;
  };
  if (!start.distribution) {
    return {[given = normalized(listed(start.states, name), kStartSumSlack)](int /*version*/) {
              return given;
            },
            true};
  }
  // A level with one phase is the same as one counter.
  JointDistribution pi = *start.distribution;
  if (user_counters() == 1 && pi.counters() == 2 && pi.factor(1).is_finite() && pi.mean()[1] == 0) {
    pi = pi.marginal_by_mode({0});
  } else if (by_levels && pi.counters() == 1 && pi.modes() == 1) {
    pi = JointDistribution(pi.pair());
  }
  if (pi.counters() != user_counters()) {
    throw InvalidModelError(text(name, " is a distribution of ", pi.counters(),
                                 " counters, but the chain has ",
                                 by_levels ? "a level and a phase" : text(user_counters())));
  }
  return origin_from(pi, [subject = *this, images = mode_images(start, name), name,
                          normalized](const JointDistribution& version) {
    return normalized(subject.converted(version, images, name), 1e-3);
  });
}

}  // namespace qtqbd
