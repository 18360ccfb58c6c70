// The 2-norm, from the largest eigenvalue of H = Aᴴ A.
//
// The eigenvalues crowd at the largest value of the symbol, where Lanczos's method is slow. So it
// runs on (μ I - H)⁻¹, which spreads them out, with μ ever nearer to the top.
#include <algorithm>

#include "finite/arithmetic.hpp"
#include "finite/spectrum.hpp"
#include "qtqbd/finite/spectral.hpp"

namespace qtqbd {
namespace {

// So many steps find the top to about a thousandth of its distance from μ.
constexpr Index kLanczosSteps = 40;

// The inverse gets longer as μ comes nearer. With nothing above the symbol in sight, the search of
// a semi-infinite matrix ends at this relative distance.
constexpr double kClosestLook = 1e-5;

// From this order on, a finite matrix falls short of its symbol by a constant over the order
// squared.
constexpr Index kAsymptoticOrder = Index{1} << 15;

// The largest |a(z)|² on the unit circle: the highest peaks of a grid, climbed by golden sections.
template <class T>
double squared_peak(const BasicLaurent<T>& a) {
  if (a.size() == 0) return 0;
  Fft<T> fft(fft_size(std::max<Index>(16 * a.size(), 64)));
  const ComplexVector values = fft.evaluate(strip(a).shifted(-a.low()));
  const auto height = [&](Index j) { return std::norm(values[fft.position(j)]); };
  std::vector<std::pair<double, double>> peaks;
  for (Index j = 0; j < fft.points(); ++j) {
    if ((j > 0 && height(j - 1) > height(j)) || (j + 1 < fft.points() && height(j + 1) > height(j)))
      continue;
    peaks.emplace_back(height(j), fft.angle(fft.position(j)));
  }
  std::sort(peaks.rbegin(), peaks.rend());
  const auto at = [&](double angle) {
    const Complex z = std::polar(1.0, angle);
    Complex sum;
    for (Index d = a.high(); d >= a.low(); --d) sum = sum * z + a[d];
    InterruptScope::check();
    return std::norm(sum);
  };
  const double step = kParts<T> * kPi / static_cast<double>(fft.points());
  const double golden = (std::sqrt(5.0) - 1) / 2;
  double best = 0;
  for (Index k = 0; k < std::min<Index>(count(peaks), 16) && peaks[k].first > 0.97 * best; ++k) {
    double near = peaks[k].second - step;
    double far = peaks[k].second + step;
    double top = at(near + golden * (far - near));
    for (int round = 0; round < 36; ++round) {
      const double middle = near + golden * (far - near);
      const double other = far + golden * (near - far);
      if (const double value = at(other); value > top) {
        std::tie(top, near, far) = std::tuple(value, near, middle);
      } else {
        std::tie(near, far) = std::pair(far, other);
      }
    }
    best = std::max(best, top);
  }
  return best;
}

bool by_real_part(const RitzValue& a, const RitzValue& b) {
  return a.value.real() < b.value.real();
}

// For a Hermitian, positive semidefinite H whose spectrum is known to reach `floor`.
template <class T>
double top_eigenvalue(const Finite<T>& h, double floor) {
  std::vector<RitzValue> found = ritz_values(h, kLanczosSteps);
  RitzValue top = *std::max_element(found.begin(), found.end(), by_real_part);
  double best = std::max(floor, top.value.real());
  if (best == 0 || (top.value.real() >= floor && top.residual <= 1e-13 * best)) return best;
  double margin = 0.05;
  for (int round = 0; round < 24 && margin > 1e-13; ++round) {
    const double shift = best * (1 + margin);
    try {
      found = ritz_values(rough_inverse(plus_identity(-h, shift), {}), kLanczosSteps);
    } catch (const SingularError&) {
      found = {{-1, 0}};
    }
    const auto [least, greatest] = std::minmax_element(found.begin(), found.end(), by_real_part);
    if (least->value.real() < -1e-9 * std::abs(greatest->value)) {  // the shift is below the top
      best = shift;
      margin *= 2;
      continue;
    }
    top = *greatest;
    const double distance = 1 / top.value.real();
    best = std::max(best, shift - distance);
    if (best > floor ? top.residual * distance * distance <= 1e-13 * best : margin < kClosestLook)
      break;
    margin /= 100;
  }
  return best;
}

template <class T>
double endless_top(const BasicQT<T>& h, double peak) {
  return h.rank() == 0 ? peak : top_eigenvalue(endless(h), peak);
}

}  // namespace

template <class T>
double norm_two(const BasicFiniteQT<T>& a) {
  if (a.head().has_limit()) return kInfinity;
  if (a.magnitude() == 0) return 0;
  const double scale = unit_scale(a.magnitude());
  const Finite<T> b = scale * (a.cols() > a.rows() ? a.transpose() : a);
  const double peak = squared_peak(b.symbol());
  if (is_endless(b) && b.head().rank() == 0) return std::sqrt(peak) / scale;
  const Finite<T> h = multiply(b.adjoint(), b, {});
  if (is_endless(h)) return std::sqrt(endless_top(h.head(), peak)) / scale;
  const Index order = std::max(kAsymptoticOrder, 16 * (extent(h) + h.symbol().reach()));
  if (h.rows() <= order) return std::sqrt(top_eigenvalue(h, 0)) / scale;

  const double ends = std::max(endless_top(h.head(), peak), endless_top(from_the_end(h), peak));
  if (ends > peak * (1 + 1e-6)) return std::sqrt(ends) / scale;
  const double ratio = static_cast<double>(order) / static_cast<double>(h.rows());
  if (ratio < 1e-4) return std::sqrt(ends) / scale;
  const double shortfall = ends - top_eigenvalue(shortened(h, order), 0);
  return std::sqrt(ends - shortfall * ratio * ratio) / scale;
}

template <class T>
double norm_two(const BasicQT<T>& a) {
  return norm_two(endless(a));
}

template double norm_two(const Finite<double>&);
template double norm_two(const Finite<Complex>&);
template double norm_two(const BasicQT<double>&);
template double norm_two(const BasicQT<Complex>&);

}  // namespace qtqbd
