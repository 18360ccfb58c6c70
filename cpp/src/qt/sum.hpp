// Sums of quasi-Toeplitz matrices and of their products, compressed once at the end.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "qt/hankel.hpp"
#include "qt/side_by_side.hpp"

namespace qtqbd {

/// The left factor of one or more products. Its Hankel part is compressed at most once.
class LeftFactor {
 public:
  /// A factor that serves once does not keep its Hankel part, and so needs less memory.
  enum class Uses : bool { kOne, kMany };

  LeftFactor(const QT& matrix, const Truncation& cut, Uses uses = Uses::kMany)
      : matrix_(matrix), cut_(cut), uses_(uses) {}
  const QT& matrix() const { return matrix_; }
  /// H(a⁻) H(b⁺), for the symbols a of this matrix and b of the other.
  LowRank hankel_product(const QT& b);

 private:
  const QT& matrix_;
  Truncation cut_;
  Uses uses_;
  std::optional<CompressedHankel> hankel_;
};

class Sum {
 public:
  Sum& add(QT a, double factor = 1);
  /// Both matrices must outlive the sum, which reads their corrections in place.
  Sum& add_product(LeftFactor& left, const QT& b, double factor = 1);
  /// Adds factor * u vᵀ.
  Sum& add_outer(Matrix u, Matrix v, double factor = 1);

  /// The sum, cut relative to the size of its terms. The rank may exceed the least by a few.
  QT compressed(const Truncation& cut) const;
  /// The same with the least rank, by a singular value decomposition.
  QT minimal(const Truncation& cut) const;
  /// The sum with its factors side by side and nothing dropped.
  QT exact() const;
  /// The sum of the magnitudes of the terms.
  double magnitude() const { return scale_; }

 private:
  void add_symbol(Laurent a, double factor);
  const Matrix& keep(Matrix a);
  void push(const Matrix& u, const Matrix& v, double factor);
  LowRank correction(double cutoff, const Limits& limits) const;
  QT finish(const Truncation& cut, bool least_rank) const;

  Laurent symbol_;
  std::vector<Term> terms_;
  std::vector<std::unique_ptr<const Matrix>> kept_;  // what the terms do not borrow
  Matrix limit_{Index{0}, Index{1}};
  double scale_ = 0;
  double noise_ = 0;  // Euclidean norm of the rounding errors in the symbol
};

/// A B, cut relative to the operands and not checked.
QT product(const QT& a, const QT& b, const Truncation& cut);

/// The size of u vᵀ if its terms do not cancel.
double outer_magnitude(const Matrix& u, const Matrix& v);

/// sum += factor * x, where the shorter of the two is padded with zero rows.
void add_padded(Matrix& sum, const Matrix& x, double factor = 1);

/// aᵀ b, where the shorter of the two is padded with zero rows.
Matrix inner(const Matrix& a, const Matrix& b);

}  // namespace qtqbd
