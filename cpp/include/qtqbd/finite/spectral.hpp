// The 2-norm and the isolated eigenvalues.
//
//   qtqbd::QT a(qtqbd::Laurent({{-1, 1.0}, {1, 1.0}}), qtqbd::Matrix::Constant(1, 1, 2.0));
//   double norm = qtqbd::norm_two(a);                           // 2.5
//   qtqbd::Complex only = qtqbd::isolated_eigenvalues(a)[0];  // 2.5
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// The largest singular value; infinite if there is a limit part. One that exceeds the largest
/// value of the symbol by less than 1e-8 of it may be taken for that value.
template <class T>
double norm_two(const BasicQT<T>& a);
template <class T>
double norm_two(const BasicFiniteQT<T>& a);

/// The eigenvalues off the curve of the symbol that the curve does not wind around: the isolated
/// points of the spectrum. They come by real and then imaginary part, a multiple one several times.
/// The band may span 128 diagonals and the correction 512 rows and columns, with no limit part.
ComplexVector isolated_eigenvalues(const ComplexQT& a);
ComplexVector isolated_eigenvalues(const QT& a);

struct Eigenpairs {
  ComplexVector values;
  ComplexMatrix vectors;  ///< one column of length 1 for each value; it continues with zeros
};

/// The same with right eigenvectors.
Eigenpairs isolated_eigenpairs(const ComplexQT& a);
Eigenpairs isolated_eigenpairs(const QT& a);

}  // namespace qtqbd
