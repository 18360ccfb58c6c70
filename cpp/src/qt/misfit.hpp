// Residuals with more digits than a double has, for iterative refinement.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// target - a b, where the product has 32 digits if a factor is short, and else 19 or more.
Laurent misfit(const Laurent& target, const Laurent& a, const Laurent& b);

/// b - A x for one column, in the same way.
Columns misfit(const Columns& b, const QT& a, const Columns& x);

}  // namespace qtqbd
