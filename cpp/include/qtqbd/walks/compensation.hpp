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
  bool starts_horizontal = true;
  Vector alpha, beta, coefficient;
};

class Compensation {
 public:
  /// Throws InvalidModelError, naming the step, for a walk outside this class. Of the options only
  /// `tol` is used: an error estimate above it draws a warning.
  explicit Compensation(const Walk& walk, const Options& options = {});

  const Distribution& distribution() const { return distribution_; }
  /// One series for each starting pair, by decreasing first alpha.
  const std::vector<CompensationSeries>& series() const { return series_; }
  /// The series hold where n1 or n2 is at least this.
  Index valid_from() const { return corner_; }

  /// The leading eigenvalues of R, with level n1, by decreasing modulus.
  Vector eigenvalues() const;
  /// Row k holds the first `size` entries of the left eigenvector for eigenvalue k.
  Matrix eigenvectors(Index size) const;
  /// The first `size` entries of π₁ (z I - R)⁻¹, where π₁ holds the probabilities of level 1.
  Eigen::VectorXcd resolvent(std::complex<double> z, Index size) const;
  /// The size x size matrix with the leading eigenvalues and the leading parts of their vectors.
  Matrix spectral_truncation(Index size) const;

  /// An eigenvector: `edge` at n2 = 0, and a sum of two geometric sequences after it.
  struct Mode {
    double alpha = 0;
    double edge = 0;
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
