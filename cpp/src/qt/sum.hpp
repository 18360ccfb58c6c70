// Sums of quasi-Toeplitz matrices and of their products, compressed once at the end.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "qt/hankel.hpp"
#include "qt/side_by_side.hpp"

namespace qtqbd {

/// The left factor of one or more products. Its Hankel part is compressed at most once.
template <class T = double>
class LeftFactor {
 public:
  /// A factor that serves once does not keep its Hankel part, and so needs less memory.
  enum class Uses : bool { kOne, kMany };

  LeftFactor(const BasicQT<T>& matrix, const Truncation& cut, Uses uses = Uses::kMany)
      : matrix_(matrix), cut_(cut), uses_(uses) {}
  const BasicQT<T>& matrix() const { return matrix_; }
  /// H(a⁻) H(b⁺), for the symbols a of this matrix and b of the other.
  LowRank<T> hankel_product(const BasicQT<T>& b);

 private:
  const BasicQT<T>& matrix_;
  Truncation cut_;
  Uses uses_;
  std::optional<CompressedHankel<T>> hankel_;
};

template <class T>
class Sum {
 public:
  Sum& add(BasicQT<T> a, double factor = 1);
  /// Both matrices must outlive the sum, which reads their corrections in place.
  Sum& add_product(LeftFactor<T>& left, const BasicQT<T>& b, double factor = 1);
  /// Adds factor * u vᵀ.
  Sum& add_outer(MatrixOf<T> u, MatrixOf<T> v, double factor = 1);

  /// Cuts the sum as if it had one more term of this magnitude.
  void count_in(double magnitude) { scale_ += magnitude; }

  /// The sum, cut relative to the size of its terms. The rank may exceed the least by a few.
  BasicQT<T> compressed(const Truncation& cut) const;
  /// The same with the least rank, by a singular value decomposition.
  BasicQT<T> minimal(const Truncation& cut) const;
  /// The sum with its factors side by side and nothing dropped.
  BasicQT<T> exact() const;
  /// The sum of the magnitudes of the terms.
  double magnitude() const { return scale_; }

 private:
  void add_symbol(BasicLaurent<T> a, double factor);
  const MatrixOf<T>& keep(MatrixOf<T> a);
  void push(const MatrixOf<T>& u, const MatrixOf<T>& v, double factor);
  LowRank<T> correction(double cutoff, const Limits& limits) const;
  BasicQT<T> finish(const Truncation& cut, bool least_rank) const;

  BasicLaurent<T> symbol_;
  std::vector<Term<T>> terms_;
  std::vector<std::unique_ptr<const MatrixOf<T>>> kept_;  // what the terms do not borrow
  MatrixOf<T> limit_{Index{0}, Index{1}};
  double scale_ = 0;
  double noise_ = 0;  // Euclidean norm of the rounding errors in the symbol
};

/// A B, cut relative to the operands and not checked.
template <class T = double>
BasicQT<T> product(const BasicQT<T>& a, const BasicQT<T>& b, const Truncation& cut);

/// The size of u vᵀ if its terms do not cancel.
template <class T = double>
double outer_magnitude(const MatrixOf<T>& u, const MatrixOf<T>& v);

/// sum += factor * x, where the shorter of the two is padded with zero rows.
template <class T = double>
void add_padded(MatrixOf<T>& sum, const MatrixOf<T>& x, double factor = 1);

/// aᵀ b, where the shorter of the two is padded with zero rows.
template <class T = double>
MatrixOf<T> inner(const MatrixOf<T>& a, const MatrixOf<T>& b);

}  // namespace qtqbd
