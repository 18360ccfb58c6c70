// The isolated eigenvalues are the zeros of the determinant of the reduced resolvent. The secant
// method finds them from two kinds of start. See Bini, Iannazzo, Meini, Meng and Robol, "Computing
// eigenvalues of semi-infinite quasi-Toeplitz matrices".
//
// An eigenvector that decays fast shows in a leading section. One that decays slowly has a root z
// near the unit circle, and is sought in z, since the determinant has a branch point in λ nearby.
#include <algorithm>

#include "finite/ends.hpp"
#include "finite/resolvent.hpp"
#include "kernels/schur.hpp"
#include "kernels/simd.hpp"
#include "qt/chop.hpp"
#include "qtqbd/core/warnings.hpp"
#include "qtqbd/finite/spectral.hpp"

namespace qtqbd {
namespace {

constexpr Index kWidestBand = 128;
constexpr Index kLargestCorner = 512;

// Beyond its corner and band the section has this many rows. They show a decay of 0.95 a row.
constexpr Index kSectionMargin = 120;

// A slower decay cannot be told from none: the eigenvalue is within rounding of the curve.
constexpr double kSlowestDecay = 1 - 1e-7;

Complex log_determinant(ComplexMatrix a) {
  const Index n = a.rows();
  Complex sum;
  for (Index k = 0; k < n; ++k) {
    Index pivot = 0;
    a.row(k).tail(n - k).cwiseAbs2().maxCoeff(&pivot);
    if (pivot > 0) a.col(k).swap(a.col(k + pivot));
    sum += std::log(pivot > 0 ? -a(k, k) : a(k, k));
    if (a(k, k) == 0.0) break;
    for (Index j = k + 1; j < n; ++j) axpy_loop(-a(k, j) / a(k, k), &a(k, k), &a(k, j), n - k);
  }
  return sum;
}

class EigenvalueSearch {
 public:
  // For a matrix of a magnitude near 1.
  explicit EigenvalueSearch(const ComplexQT& a) : a_(a), resolvent_(a) {}

  std::vector<Complex> run() {
    const Index width = a_.symbol().size();
    const Index order = corner_side(a_) + width + kSectionMargin;
    const ComplexVector guesses = dense_eigenvalues(a_.section(order, order));
    for (const Complex& guess : guesses) {
      resolvent_.move_to(guess);
      if (!(resolvent_.decay() < 0.98)) continue;
      // A point beside the guess, since the guess may be a zero that has been divided out.
      const Complex offset =
          std::polar(1e-5 * (1 - resolvent_.decay()) * (std::abs(guess) + 1e-3), 1.0);
      seek(guess + 2.0 * offset, guess + offset, false);
    }
    const Index starts = std::min<Index>(16 + 4 * (width + corner_side(a_)), 128);
    for (Index k = 0; k < starts && a_.symbol().low() < 0; ++k) {
      const Complex z =
          std::polar(0.98, 2 * kPi * (static_cast<double>(k) + 0.1) / static_cast<double>(starts));
      for (int again = 0; again < 4 && seek(0.999 * z, z, true);) ++again;
    }
    return found_;
  }

 private:
  // The logarithm of the determinant, with the known zeros divided out.
  Complex measure(Complex x, bool by_root) {
    if (by_root) {
      Complex value;
      for (Index d = a_.symbol().high(); d >= a_.symbol().low(); --d)
        value = value * x + a_.symbol()[d];
      resolvent_.move_to(value * std::pow(x, static_cast<int>(a_.symbol().low())), x);
    } else {
      resolvent_.move_to(x);
    }
    Complex sum = log_determinant(resolvent_.small_matrix());
    for (const Complex& known : found_) sum -= std::log(resolvent_.lambda() - known);
    return sum;
  }

  // At a multiple zero the steps shrink only linearly, and end in noise. So the best point counts.
  bool seek(Complex previous, Complex x, bool by_root) {
    Complex before = measure(previous, by_root);
    const double start = before.real();
    Complex best = x;
    double least = kInfinity;
    for (int step = 0, idle = 0; step < 200 && idle < 6; ++step) {
      const Complex now = measure(x, by_root);
      if (std::isnan(now.real())) break;
      idle = now.real() < least - 0.1 ? 0 : idle + 1;
      if (now.real() < least) std::tie(best, least) = std::pair(x, now.real());
      const Complex change = (x - previous) / (1.0 - std::exp(before - now));
      if (!is_finite(change) || std::abs(change) <= kEps * std::abs(x)) break;
      previous = std::exchange(x, x - change);
      before = now;
      if (by_root ? std::abs(std::abs(x) - 1) > 0.25 : std::abs(x) > 4 * a_.magnitude()) break;
    }
    if (!(least < start - 3)) return false;
    measure(best, by_root);
    if (!(resolvent_.decay() < kSlowestDecay)) return false;
    const ComplexMatrix small = resolvent_.small_matrix();
    if (!small.allFinite()) return false;
    const Vector values = svd<Complex>(small).values;
    const double noise =
        std::max(1e-11, 64 * kEps / std::pow(1 - resolvent_.decay(), by_root ? 1 : 2));
    if (!(values[values.size() - 1] <= noise * (1 + values[0]))) return false;
    found_.push_back(resolvent_.lambda());
    return true;
  }

  const ComplexQT& a_;
  ReducedResolvent resolvent_;
  std::vector<Complex> found_;
};

// The eigenvalues of a real matrix are real or come in conjugate pairs, which rounding must not
// blur.
void restore_symmetry(std::vector<Complex>& values) {
  for (Complex& value : values) {
    Complex& mirror = *std::min_element(values.begin(), values.end(), [&](Complex x, Complex y) {
      return std::norm(x - std::conj(value)) < std::norm(y - std::conj(value));
    });
    if (std::abs(value.imag()) < 1e-13 || (&mirror == &value && std::abs(value.imag()) < 1e-5)) {
      value = value.real();
    } else if (std::abs(mirror - std::conj(value)) < 1e-10) {
      mirror = std::conj(value);
    }
  }
}

ComplexVector eigenvalues_of(const ComplexQT& a, bool real) {
  if (a.has_limit()) throw InvalidModelError("eigenvalues need a matrix with no limit part");
  if (a.rank() == 0) return {};
  if (a.symbol().reach() > kWidestBand || a.symbol().size() > kWidestBand ||
      corner_side(a) > kLargestCorner) {
    throw LimitError(text("eigenvalues need a band of at most ", kWidestBand,
                          " diagonals and a correction of at most ", kLargestCorner,
                          " rows and columns"));
  }
  const double scale = unit_scale(a.magnitude());
  const ComplexQT scaled = scale * a;
  std::vector<Complex> values = EigenvalueSearch(scaled).run();
  if (real) restore_symmetry(values);
  std::sort(values.begin(), values.end(), [](Complex x, Complex y) {
    return std::pair(x.real(), x.imag()) < std::pair(y.real(), y.imag());
  });
  return Eigen::Map<const ComplexVector>(values.data(), count(values)) / scale;
}

// The copies of a multiple eigenvalue take the null vectors of the first one in turn, as far as it
// has any.
Eigenpairs eigenpairs_of(const ComplexQT& a, bool real) {
  Eigenpairs pairs{eigenvalues_of(a, real), {}};
  const double scale = unit_scale(a.magnitude());
  const ComplexQT scaled = scale * a;
  ReducedResolvent resolvent(scaled);
  for (Index k = 0; k < pairs.values.size(); ++k) {
    const auto is_copy = [&](Index j) {
      return scale * std::abs(pairs.values[j] - pairs.values[k]) < 1e-13;
    };
    Index first = k;
    Index copies = 0;
    for (Index j = k - 1; j >= 0; --j) {
      if (is_copy(j)) std::tie(first, copies) = std::pair(j, copies + 1);
    }
    resolvent.move_to(scale * pairs.values[first]);
    const Svd<Complex> small = svd<Complex>(resolvent.small_matrix());
    Index null = a.rank() - 1 - copies;
    if (null < 0 || small.values[null] > 1e-11 * (1 + small.values[0])) null = a.rank() - 1;
    ComplexVector x = resolvent.solution(small.right.col(null));
    Index largest = 0;
    x.cwiseAbs2().maxCoeff(&largest);
    x /= phase_of(x[largest]) * length(x.data(), x.size());
    if (real && pairs.values[k].imag() == 0) x = x.real().normalized().cast<Complex>();

    ComplexMatrix residual = a.apply(x).decaying;
    add_padded<Complex>(residual, pairs.values[k] * x, -1);
    Report report;
    judge_residual(scale * length(residual.data(), residual.size()), {}, report);
    for (const std::string& warning : report.warnings)
      WarningScope::warn(Warning::kAccuracy, warning);
    const Index rows = std::max(pairs.vectors.rows(), x.size());
    require_storage(rows, pairs.values.size());
    if (rows > pairs.vectors.rows())
      pairs.vectors = resized<Complex>(pairs.vectors, rows, pairs.values.size());
    pairs.vectors.col(k).head(x.size()) = x;
  }
  return pairs;
}

}  // namespace

ComplexVector isolated_eigenvalues(const ComplexQT& a) { return eigenvalues_of(a, false); }
ComplexVector isolated_eigenvalues(const QT& a) {
  return eigenvalues_of(with_scalar<Complex>(a), true);
}
Eigenpairs isolated_eigenpairs(const ComplexQT& a) { return eigenpairs_of(a, false); }
Eigenpairs isolated_eigenpairs(const QT& a) { return eigenpairs_of(with_scalar<Complex>(a), true); }

}  // namespace qtqbd
