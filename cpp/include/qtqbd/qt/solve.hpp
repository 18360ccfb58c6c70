// Equations whose right side is a quasi-Toeplitz matrix or a symbol.
//
// These, QT::inverse and QT::solve check the residual of their answer and refine it. If the error
// stays above what the condition number allows, they warn through WarningScope.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// A⁻¹ B for the matrices `a` and `b`, truncated by `cut`. Throws SingularError, naming the symbol
/// or the correction of A as the cause.
/// No overload of `solve` is a template, so that one can be picked by its parameter types alone.
QT solve(const QT& a, const QT& b, const Truncation& cut = {});
ComplexQT solve(const ComplexQT& a, const ComplexQT& b, const Truncation& cut = {});

/// Factors whose product is `a` to about `tol`, relative to its norm. `tol` is as in Truncation. It
/// warns if the product is much further off. `limits` and the errors are as in qt/laurent.hpp.
template <class T = double>
BasicWienerHopf<T> wiener_hopf(const BasicLaurent<T>& a, const Limits& limits, double tol);

}  // namespace qtqbd
