// Arithmetic on columns that tend to a constant, and the vectors that results are checked on.
#pragma once

#include "qtqbd/qt/qt.hpp"

namespace qtqbd {

/// x, continued with zeros.
template <class T = double>
BasicColumns<T> finite_columns(MatrixOf<T> x);

/// sum += factor * x.
template <class T = double>
void add_columns(BasicColumns<T>& sum, const BasicColumns<T>& x, double factor = 1);

/// A x.
template <class T = double>
BasicColumns<T> times(const BasicQT<T>& a, const BasicColumns<T>& x);

/// The Euclidean norm of column j, where its constant counts as one entry.
template <class T = double>
double column_length(const BasicColumns<T>& x, Index j = 0);

/// A seeded column of length 1 that reaches every column in which `a` differs from a Toeplitz
/// matrix or lacks a coefficient. Entry k is of order 1 / √k, so that each scale counts alike.
template <class T = double>
BasicColumns<T> probe_for(const BasicQT<T>& a);

}  // namespace qtqbd
