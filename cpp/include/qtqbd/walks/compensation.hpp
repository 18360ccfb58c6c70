// The compensation approach, for nearest-neighbour walks with no interior step north, north-east or
// east. Away from the origin their distribution is a series of geometric products.
#pragma once

#include <complex>

#include "qtqbd/walks/walk.hpp"

namespace qtqbd {

/// For n1, n2 >= 1, term k adds coefficient[k] alpha[k]^(n1 - 1) beta[k]^(n2 - 1). The first term
/// fits one axis, and each later one repairs the error of the one before it on the other axis, so
/// alpha and beta change in turn.
struct CompensationSeries {
  bool starts_horizontal = true;    ///< the first term fits the axis n2 = 0, and else n1 = 0
  Vector alpha, beta, coefficient;  ///< an entry for each term that is not negligible
};

/// The solution of one walk, with its series and the spectrum of its R.
class Compensation {
 public:
  /// Solves `walk`, which must have the thresholds 1. Throws InvalidModelError, naming the step,
  /// for a walk outside this class, and UnstableError if there is no stationary distribution.
  /// Throws ConvergenceError if the series are too slow or not independent, and LimitError if the
  /// error estimate reaches 1e-3. Of `options` only `tol` is used: an error estimate above it, or
  /// by default above 1e-7, adds a warning to the report.
  explicit Compensation(const Walk& walk, const Options& options = {});

  /// The stationary distribution of (n1, n2), for all states.
  const Distribution& distribution() const { return distribution_; }
  /// One series for each starting pair, by decreasing modulus of the first alpha.
  const std::vector<CompensationSeries>& series() const { return series_; }
  /// The series hold where n1 or n2 is at least this.
  Index valid_from() const { return corner_; }

  /// The leading eigenvalues of R, with level n1, by decreasing modulus.
  Vector eigenvalues() const;
  /// Row k holds the first `size` entries, at least 1, of the left eigenvector for eigenvalue k.
  Matrix eigenvectors(Index size) const;
  /// The first `size` entries, at least 1, of π₁ (`z` I - R)⁻¹, where π₁ holds the probabilities of
  /// level 1. Throws SingularError if `z` is an eigenvalue, 0 or NaN.
  Eigen::VectorXcd resolvent(std::complex<double> z, Index size) const;
  /// The matrix of order `size`, at least 1, with the leading eigenvalues and the leading parts of
  /// their vectors. Throws LimitError if eigenvalues() has fewer entries.
  Matrix spectral_truncation(Index size) const;

  /// An eigenvector: `edge` at n2 = 0, and a sum of two geometric sequences after it.
  struct Mode {
    double alpha = 0;  ///< the eigenvalue
    double edge = 0;   ///< entry 0
    /// Entry j >= 1 is the sum of amplitude[k] beta[k]^(j - 1) over both k.
    std::array<double, 2> beta{}, amplitude{};
    double weight = 0;  ///< of this vector in level valid_from()
  };

 private:
  Distribution solve_series(const Walk& walk, const Options& options);

  std::vector<CompensationSeries> series_;
  std::vector<Mode> modes_;
  Index corner_ = 0;
  Distribution distribution_;  // last, since computing it fills in the others
};

}  // namespace qtqbd
