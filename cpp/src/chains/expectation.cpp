// The mean of a user's function. A box of states is summed in full, and grows until neither its
// rim nor a sparse sample of all that lies beyond it adds anything.
#include "chains/positions.hpp"
#include "kernels/dense.hpp"
#include "qtqbd/chains/distribution.hpp"
#include "qtqbd/core/warnings.hpp"

namespace qtqbd {
namespace {

using Corner = std::array<Index, 2>;

constexpr double kMostPoints = 1e9;
constexpr Index kLongestSide = 100000000;
constexpr Index kTileRows = 256;
constexpr Index kTileCols = 4096;

// While f has been 0 everywhere, every state is tried up to this many.
constexpr double kSearchedPoints = 4e6;

// Shares of the sum of the absolute terms: one that no longer counts, and one worth a warning.
constexpr double kNegligibleShare = 1e-14;
constexpr double kNotableShare = 1e-9;

// Probabilities end a little below this.
constexpr double kNearUnderflow = 1e-295;

Vector as_reals(const std::vector<Index>& positions) {
  return Eigen::Map<const Eigen::Vector<Index, Eigen::Dynamic>>(positions.data(), count(positions))
      .cast<double>();
}

// One factor of the distribution. If it was cut off, it is continued at its decay rate from the
// last term that has some digits.
class Side {
 public:
  Side(const Distribution& pi, int axis, bool used) : terms_(pi.factor(axis)), used_(used) {
    if (!used) return;
    decay_ = pi.decay_rates()[axis];
    bulk = end = terms_.head_length();
    if (terms_.is_finite() && decay_ == 0) return;
    const Marginal marginal = pi.marginal(axis);
    const auto beyond = [&](double tail) {
      return static_cast<Index>(std::min(marginal.isf(tail), 1e15));
    };
    bulk = beyond(1e-17) + 2;
    if (terms_.is_finite()) trusted = beyond(1e-15);
    const double rest = std::min(std::log(1e-300) / std::log(decay_), 1e15);
    end = std::max(end, bulk) + terms_.parts().start.size() + static_cast<Index>(std::abs(rest));
  }

  // An axis that f ignores is summed out in closed form.
  Matrix at(std::vector<Index> positions) const {
    if (!used_) return terms_.moment(0);
    if (positions.back() <= trusted) return terms_.at(positions);
    Vector factors(count(positions));
    for (Index k = 0; k < factors.size(); ++k) {
      factors[k] = std::pow(decay_, std::max<Index>(0, positions[k] - trusted));
      positions[k] = std::min(positions[k], trusted);
    }
    return terms_.at(positions) * factors.asDiagonal();
  }

  Index bulk = 1;  // holds all but 1e-17 of the probability
  Index end = 1;   // no probability is left from here on
  Index trusted = std::numeric_limits<Index>::max();

 private:
  const Sequence& terms_;
  bool used_;
  double decay_ = 0;
};

class BoxSum {
 public:
  BoxSum(const Distribution& pi, const Distribution::GridFunction& f, const Matrix& probe)
      : f_(f), sides_{Side(pi, 0, probe.rows() > 1), Side(pi, 1, probe.cols() > 1)} {}

  double run() {
    extend({sides_[0].bulk, sides_[1].bulk});
    while (grow_rim() || reach_samples() || search()) {
    }
    if (underflowing_ > kNotableShare * absolute_) {
      throw ConvergenceError(
          "the sum for the mean of f has not settled where the probabilities fall below 1e-295: "
          "the mean is infinite, or comes from states too rare for double precision");
    }
    if (continued_ > kNotableShare * absolute_) {
      WarningScope::warn(Warning::kAccuracy, text("a share of ", continued_ / absolute_,
                                                  " of the mean of f comes from ",
                                                  "states beyond those that the solver resolved"));
    }
    return sum_;
  }

 private:
  void extend(Corner end) {
    for (const int axis : {0, 1}) end[axis] = std::max(size_[axis], end[axis]);
    if (static_cast<double>(end[0]) * static_cast<double>(end[1]) > kMostPoints ||
        std::max(end[0], end[1]) > kLongestSide) {
      throw LimitError(text("the mean of f needs a box of ", end[0], " x ", end[1],
                            " states, past the limit of 1e9 in all and 1e8 a side. ",
                            "mean(), cov(), marginal() and total() have no such limit"));
    }
    add({size_[0], 0}, {end[0], size_[1]});
    add({0, size_[1]}, end);
    size_ = end;
  }

  void add(Corner first, Corner end) {
    const Index rows = end[1] - first[1] > 1 ? kTileRows : kTileCols;
    for (Index j = first[1]; j < end[1] && first[0] < end[0]; j += kTileCols) {
      const std::vector<Index> n2 = consecutive(j, std::min(kTileCols, end[1] - j));
      const Matrix b = sides_[1].at(n2);
      for (Index i = first[0]; i < end[0]; i += rows) {
        const std::vector<Index> n1 = consecutive(i, std::min(rows, end[0] - i));
        add_tile(n1, n2, mul(transposed(sides_[0].at(n1)), b));
      }
    }
  }

  Matrix values_at(const std::vector<Index>& n1, const std::vector<Index>& n2) const {
    InterruptScope::check();
    Matrix values = f_(as_reals(n1), as_reals(n2));
    require_shape(values, count(n1), count(n2), "the value of f");
    return values;
  }

  void add_tile(const std::vector<Index>& n1, const std::vector<Index>& n2, const Matrix& p) {
    const Matrix values = values_at(n1, n2);
    for (Index j = 0; j < p.cols(); ++j) {
      double column = 0;
      for (Index i = 0; i < p.rows(); ++i) {
        if (!(p(i, j) > 0)) continue;
        const double term = p(i, j) * values(i, j);
        column += term;
        absolute_ += std::abs(term);
        if (p(i, j) < kNearUnderflow) underflowing_ += std::abs(term);
        if (n1[i] > sides_[0].trusted || n2[j] > sides_[1].trusted) continued_ += std::abs(term);
        if (!std::isfinite(absolute_)) {
          throw InvalidModelError(text("f is not finite at the state (", n1[i], ", ", n2[j],
                                       "), or it grows faster than the probabilities decay"));
        }
      }
      sum_ += column;
    }
  }

  // Each of the next three extends the box, and returns whether the sum may change further.
  bool grow_rim() {
    const double before = absolute_;
    extend(larger(8));
    return absolute_ - before > kNegligibleShare * absolute_;
  }

  // Each sample stands for the states up to the next. f may fail out there, where it was never
  // meant to be called, so values that are not finite count only once the box gets to them.
  bool reach_samples() {
    std::array<std::vector<Index>, 2> at;
    for (const int axis : {0, 1}) at[axis] = spread_positions(4, sides_[axis].end - 1, 1.1);
    const Matrix values = values_at(at[0], at[1]);
    const Matrix p = gaps(at[0]).asDiagonal() *
                     mul(transposed(sides_[0].at(at[0])), sides_[1].at(at[1])) *
                     gaps(at[1]).asDiagonal();
    double largest = kNegligibleShare * absolute_;
    Corner end = size_;
    for (Index j = 0; j < p.cols(); ++j) {
      for (Index i = 0; i < p.rows(); ++i) {
        const double term = p(i, j) * std::abs(values(i, j));
        const bool inside = at[0][i] < size_[0] && at[1][j] < size_[1];
        if (inside || !std::isfinite(term) || term <= largest) continue;
        largest = term;
        end = {at[0][i] + 1, at[1][j] + 1};
      }
    }
    if (end == size_) return false;
    extend(end);
    return true;
  }

  // An event may hide between the samples.
  bool search() {
    const Corner end = larger(1);
    if (absolute_ > 0 || end == size_) return false;
    if (static_cast<double>(end[0]) * static_cast<double>(end[1]) > kSearchedPoints) {
      WarningScope::warn(
          Warning::kAccuracy,
          text("f is 0 on the first ", size_[0], " x ", size_[1], " states and on a ",
               "sample of the others, so its mean is 0 or too small to find"));
      return false;
    }
    extend(end);
    return true;
  }

  // The box with each side longer by one part in `parts`, as far as there is any probability.
  Corner larger(Index parts) const {
    Corner end = size_;
    for (const int axis : {0, 1}) {
      end[axis] =
          std::max(end[axis], std::min(end[axis] + end[axis] / parts + 4, sides_[axis].end));
    }
    return end;
  }

  const Distribution::GridFunction& f_;
  std::array<Side, 2> sides_;
  Corner size_{0, 0};
  double sum_ = 0;
  double absolute_ = 0;  // the sum of the absolute terms; the next two are parts of it
  double underflowing_ = 0;
  double continued_ = 0;
};

}  // namespace

double Distribution::expect_on_grids(const GridFunction& f) const {
  const Vector first = as_reals({0, 1});
  return BoxSum(*this, f, f(first, first)).run();
}

double Distribution::expect(const std::function<double(Index, Index)>& f) const {
  std::exception_ptr failure;  // the first in the latest grid; it matters if that grid is needed
  const auto on_grid = [&](const Vector& n1, const Vector& n2) {
    failure = nullptr;
    Matrix values(n1.size(), n2.size());
    for (Index j = 0; j < n2.size(); ++j) {
      for (Index i = 0; i < n1.size(); ++i) {
        try {
          values(i, j) = f(static_cast<Index>(n1[i]), static_cast<Index>(n2[j]));
        } catch (const std::logic_error&) {
          if (!failure) failure = std::current_exception();
          values(i, j) = std::numeric_limits<double>::quiet_NaN();
        }
      }
      InterruptScope::check();
    }
    return values;
  };
  try {
    return expect_on_grids(on_grid);
  } catch (const InvalidModelError&) {
    if (failure) std::rethrow_exception(failure);
    throw;
  }
}

}  // namespace qtqbd
