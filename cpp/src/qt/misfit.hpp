// Residuals with more digits than a double has, for iterative refinement.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// target - a b, where the product has 32 digits if a factor is short, and else 19 or more.
template <class T = double>
BasicLaurent<T> misfit(const BasicLaurent<T>& target, const BasicLaurent<T>& a,
                       const BasicLaurent<T>& b);

/// b - A x for one column, in the same way.
template <class T = double>
BasicColumns<T> misfit(const BasicColumns<T>& b, const BasicQT<T>& a, const BasicColumns<T>& x);

}  // namespace qtqbd
