// Sylvester's and Stein's equations as one: k(A, B) X = C, where A acts from the left and B from
// the right. The operator has the eigenvalues k(α, β), for α and β in the spectra of A and B.
#pragma once

#include "core/support.hpp"

namespace qtqbd {

/// k(a, b) = constant + sum (a + b) + product a b.
struct LinearKernel {
  double constant, sum, product;
  const char* formula;  ///< k, for a message

  Complex operator()(Complex a, Complex b) const { return offset(b) + slope(b) * a; }
  /// k as a linear function of one argument, at a given value of the other.
  Complex slope(Complex other) const { return sum + product * other; }
  Complex offset(Complex other) const { return constant + sum * other; }
  /// The size of the operator, for matrices of these sizes.
  double size(double a, double b) const {
    return std::abs(constant) + std::abs(sum) * (a + b) + std::abs(product) * a * b;
  }

  [[noreturn]] void throw_singular(const std::string& where) const {
    throw SingularError(
        text("the equation is singular: ", formula,
             " is 0, to working precision, for some a and b in the spectra of A and B", where));
  }
  [[noreturn]] void throw_singular_at(Complex a, Complex b) const {
    throw_singular(text(", near a = ", a, " and b = ", b));
  }
};

/// The method of Bartels and Stewart.
ComplexMatrix solve_by_schur(const LinearKernel& k, const ComplexMatrix& a, const ComplexMatrix& b,
                             const ComplexMatrix& c);

}  // namespace qtqbd
