// Equations whose right side is a quasi-Toeplitz matrix or a symbol.
//
// These, QT::inverse and QT::solve check the residual of their answer and refine it. If the error
// stays above what the condition number allows, they warn through WarningScope.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// A⁻¹ B. Throws SingularError, naming the symbol or the correction of A as the cause.
QT solve(const QT& a, const QT& b, const Truncation& cut = {});

/// Factors whose product is `a` to about `tol`, relative to its norm.
WienerHopf wiener_hopf(const Laurent& a, const Limits& limits, double tol);

}  // namespace qtqbd
