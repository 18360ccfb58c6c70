// The 2-norm and the isolated eigenvalues.
//
//   qtqbd::QT a(qtqbd::Laurent({{-1, 1.0}, {1, 1.0}}), qtqbd::Matrix::Constant(1, 1, 2.0));
//   double norm = qtqbd::norm_two(a);                           // 2.5
//   qtqbd::Complex only = qtqbd::isolated_eigenvalues(a)[0];  // 2.5
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// The largest singular value of `a`; infinite if there is a limit part. One that exceeds the
/// largest value of the symbol by less than 1e-8 of it may be taken for that value.
template <class T>
double norm_two(const BasicQT<T>& a);
template <class T>
double norm_two(const BasicFiniteQT<T>& a);

/// The eigenvalues of `a` off the curve of the symbol that the curve does not wind around: the
/// isolated points of the spectrum. They come by real and then imaginary part, a multiple one
/// several times. With no correction there are none. Throws InvalidModelError if there is a limit
/// part, and LimitError past a band of 128 diagonals or a correction of 512 rows or columns.
ComplexVector isolated_eigenvalues(const ComplexQT& a);
ComplexVector isolated_eigenvalues(const QT& a);

struct Eigenpairs {
  ComplexVector values;   ///< as isolated_eigenvalues returns them
  ComplexMatrix vectors;  ///< one column of length 1 for each value; it continues with zeros
};

/// The same with the right eigenvectors of `a`.
Eigenpairs isolated_eigenpairs(const ComplexQT& a);
Eigenpairs isolated_eigenpairs(const QT& a);

}  // namespace qtqbd
