// Functions of square quasi-Toeplitz matrices. Kind<T> is QT, FiniteQT or their complex forms.
//
//   qtqbd::QT a(qtqbd::Laurent({{-1, 1.0}, {0, 4.0}, {1, 2.0}}));
//   qtqbd::QT root = qtqbd::sqrtm(a);  // root * root is a
//
// Each result is checked by a residual. Past a relative 1e-10 that gives a warning through
// WarningScope, and past 1e-4 a ConvergenceError. `cut` says how each step is truncated.
#pragma once

#include "qtqbd/core/errors.hpp"
#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// The exponential. Its relative error is about the tolerance times the norm of `a`.
template <template <class> class Kind, class T>
Kind<T> expm(const Kind<T>& a, const Truncation& cut = {});

/// The principal square root, logarithm and real power. They throw SingularError if the symbol or
/// an eigenvalue meets the negative real axis, where these functions are cut. A whole power has no
/// cut.
template <template <class> class Kind, class T>
Kind<T> sqrtm(const Kind<T>& a, const Truncation& cut = {});
template <template <class> class Kind, class T>
Kind<T> logm(const Kind<T>& a, const Truncation& cut = {});
template <template <class> class Kind, class T>
Kind<T> powm(const Kind<T>& a, double exponent, const Truncation& cut = {});

/// The polynomial with these coefficients, from the highest power down to the constant.
template <template <class> class Kind, class T>
Kind<T> polyvalm(const VectorOf<T>& coefficients, const Kind<T>& a, const Truncation& cut = {});

/// The values of a function at each of some points.
using ScalarFunction = std::function<ComplexVector(const ComplexVector&)>;

/// A real matrix was asked for, and the answer is complex.
class NotRealError : public InvalidModelError {
 public:
  using InvalidModelError::InvalidModelError;
};

/// f(A), for an f that is analytic on an ellipse around the spectrum. Throws SingularError if it is
/// not, and NotRealError if `a` is real and f is not real on the real axis.
template <template <class> class Kind, class T>
Kind<T> funm(const Kind<T>& a, const ScalarFunction& f, const Truncation& cut = {});

}  // namespace qtqbd
