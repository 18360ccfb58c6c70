// Linear systems with a Toeplitz matrix.
//
//   qtqbd::Vector column(2), row(2), b(2);
//   column << 0, 1; row << 0, 2; b << 4, 3;
//   qtqbd::Matrix x = qtqbd::solve_toeplitz(column, row, b);  // 3, 2
#pragma once

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

/// T⁻¹ `b`, for the matrix with the first column `column` and the first row `row`, whose first
/// entry is ignored. Both have n entries, and `b` has n rows and a column for each system. All
/// entries must be finite. The leading minors may be singular. The method is chosen as for
/// FiniteQT::solve, and the residual is checked. Throws SingularError if the condition number
/// exceeds 1e13. For complex numbers, call solve_toeplitz<Complex>.
template <class T = double>
MatrixOf<T> solve_toeplitz(const VectorOf<T>& column, const VectorOf<T>& row, const MatrixOf<T>& b);

}  // namespace qtqbd
