// Arithmetic on columns that tend to a constant, and the vectors that results are checked on.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// x, continued with zeros.
Columns finite_columns(Matrix x);

/// sum += factor * x.
void add_columns(Columns& sum, const Columns& x, double factor = 1);

/// A x.
Columns times(const QT& a, const Columns& x);

/// The Euclidean norm of column j, where its constant counts as one entry.
double column_length(const Columns& x, Index j = 0);

/// A seeded column of length 1 that reaches every column in which `a` differs from a Toeplitz
/// matrix or lacks a coefficient. Entry k is of order 1 / √k, so that each scale counts alike.
Columns probe_for(const QT& a);

}  // namespace qtqbd
