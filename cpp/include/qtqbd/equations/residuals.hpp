// How well a candidate, from any source, satisfies the equations of a quasi-birth-death process.
#pragma once

#include "qtqbd/finite/finite_qt.hpp"

namespace qtqbd {

/// kInf is the largest absolute row sum. kQt adds up all absolute entries of the correction (a
/// dense matrix or a vector is all correction) and (1 + |d|) |a[d]| over the symbol. A limit part
/// counts as one row.
enum class Norm : unsigned char { kInf, kQt };

/// The norm of `down` + `local` G + `up` G² for the candidate `g`, of the kind `norm`. All four are
/// square, finite and of one order. They need not be those of a Markov chain. Stochastic blocks are
/// recognised by row sums within 1% of 1, and then local - I stands for `local`.
double residual_g(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& g,
                  Norm norm = Norm::kInf);
double residual_g(const QT& down, const QT& local, const QT& up, const QT& g,
                  Norm norm = Norm::kInf);
double residual_g(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& g, Norm norm = Norm::kInf);

/// The same for `up` + R `local` + R² `down`, with the candidate `r` and the kind `norm`.
double residual_r(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& r,
                  Norm norm = Norm::kInf);
double residual_r(const QT& down, const QT& local, const QT& up, const QT& r,
                  Norm norm = Norm::kInf);
double residual_r(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& r, Norm norm = Norm::kInf);

}  // namespace qtqbd
