// After weighting, the solution is a mixture of sequences x^n with |x| up to the weight. The
// distance of one from the span of the poles p, relative to its length, is the product of
// |x - p| / |1 - x p|. Each new pole goes where that is largest.
#include "projection/poles.hpp"

#include <array>

#include "core/support.hpp"

namespace qtqbd {
namespace {

// The digits to which positive ratios are spanned, and those near -1. Only a process that nearly
// alternates between even and odd values has the latter, so they come late.
struct Digits {
  double positive, negative;
};
constexpr std::array<Digits, kRounds> kDigits{{{1.5, 0},
                                               {3, 0},
                                               {5.5, 0},
                                               {8, 0},
                                               {10.5, 2},
                                               {13, 5},
                                               {16, 9},
                                               {20, 14},
                                               {26, 21},
                                               {34, 30},
                                               {46, 44},
                                               {64, 64},
                                               {90, 90}}};

// Nearly every process needs ratios down to here.
constexpr double kMildlyNegative = -0.3;

}  // namespace

double round_accuracy(int round) { return std::pow(10.0, -kDigits[round].positive); }

double tail_weight(double decay) { return std::max(std::sqrt(decay), 1e-4); }

std::vector<Pole> choose_poles(double decay, int round) {
  // A light tail may still begin with a long hump, so the number grows in any case.
  const auto least = std::lround(2 * std::pow(1.5, round));
  std::vector<Pole> poles{{decay, 1}};
  if (decay == 0) {
    poles.resize(least);
    return poles;
  }
  const double weight = tail_weight(decay);
  const double end = std::atanh(weight);
  const double accuracy = round_accuracy(round);
  const double far_accuracy = std::pow(10.0, -kDigits[round].negative);
  const auto points = static_cast<Index>(4 * static_cast<double>(least) +
                                         (4 + 3 * end) * (3 + kDigits[round].positive));
  Eigen::ArrayXd x(points);
  Eigen::ArrayXd excess(points);
  for (Index i = 0; i < points; ++i) {
    const double angle = kPi * (static_cast<double>(i) + 0.5) / static_cast<double>(points);
    x[i] = std::tanh(-end * std::cos(angle));
    excess[i] = 1 / (x[i] < kMildlyNegative ? far_accuracy : accuracy);
  }
  double scale = 1;  // what `excess` has been divided by
  const auto cover = [&](double pole) {
    excess *= ((x - pole) / (1 - x * pole)).abs();
    Index worst = 0;
    const double largest = excess.maxCoeff(&worst);
    scale *= largest;
    excess /= largest;
    return x[worst];
  };
  cover(weight);
  // The second test sequence makes n exact too, and with it the balance of the mean flows.
  poles.push_back({decay, 1});
  for (double pole = cover(weight); scale > 1 || count(poles) <= least; pole = cover(pole)) {
    poles.push_back({weight * pole, pole / weight});
  }
  return poles;
}

}  // namespace qtqbd
