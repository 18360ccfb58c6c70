// Ways to solve with a square finite matrix. None checks its answer.
#pragma once

#include <optional>

#include "finite/ends.hpp"

namespace qtqbd {

/// About A⁻¹ times some columns.
template <class T>
using InverseMap = std::function<MatrixOf<T>(const MatrixOf<T>&)>;

/// How far the entries reach below and above the diagonal, corners included.
template <class T>
std::array<Index, 2> band_sides(const Finite<T>& a);

/// Gaussian elimination with partial pivoting inside the band. Throws SingularError at a zero
/// pivot.
template <class T>
InverseMap<T> banded_inverse(const Finite<T>& a);

/// The next three are of the Toeplitz part alone, and cost a few transforms to apply.

/// For a triangular one: the reciprocal of a power series.
template <class T>
InverseMap<T> triangular_inverse(const BasicLaurent<T>& a, Index order);

/// T(1 / l) T(1 / u), for the Wiener-Hopf factors of the symbol or of one nearby. It is exact but
/// for the bottom corner. None if there are no such factors.
template <class T>
std::optional<InverseMap<T>> wiener_hopf_inverse(const BasicLaurent<T>& a, Index order);

/// The inverse of the nearest circulant or skew-circulant.
template <class T>
struct CirculantInverse {
  InverseMap<T> apply;
  bool is_exact;     ///< the matrix is that circulant
  bool is_definite;  ///< the matrix is Hermitian, and the circulant is definite
  double condition;
};
template <class T>
CirculantInverse<T> circulant_inverse(const BasicLaurent<T>& a, Index order);

/// T(a)⁻¹ b by Gaussian elimination with partial pivoting on the displacement generators, in
/// quadratic time and linear memory. Throws SingularError at a negligible pivot.
ComplexMatrix solve_by_generators(const ComplexLaurent& a, const ComplexMatrix& b);

/// Entry k of a column is the sum of x[j] exp(2 pi i j k sign / n), for any length n.
ComplexMatrix any_length_transform(ComplexMatrix x, int sign);

}  // namespace qtqbd
