// How well a candidate, from any source, satisfies the equations of a quasi-birth-death process.
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// kInf is the largest absolute row sum. kQt adds up all absolute entries of the correction (a
/// dense matrix or a vector is all correction) and (1 + |d|) |a[d]| over the symbol.
enum class Norm : unsigned char { kInf, kQt };

/// The norm of down + local G + up G². Stochastic blocks are recognised by their row sums.
double residual_g(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& g,
                  Norm norm = Norm::kInf);
double residual_g(const QT& down, const QT& local, const QT& up, const QT& g,
                  Norm norm = Norm::kInf);
double residual_g(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& g, Norm norm = Norm::kInf);

/// The norm of up + R local + R² down.
double residual_r(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& r,
                  Norm norm = Norm::kInf);
double residual_r(const QT& down, const QT& local, const QT& up, const QT& r,
                  Norm norm = Norm::kInf);
double residual_r(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& r, Norm norm = Norm::kInf);

}  // namespace qtqbd
