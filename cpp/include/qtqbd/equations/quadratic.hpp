// The matrix equations of a quasi-birth-death process,
//
//   down + local G + up G² = 0,    up + R local + R² down = 0,
//
// for dense or quasi-Toeplitz blocks. For stochastic blocks read local - I in place of local.
//
//   qtqbd::Matrix down(1, 1), local(1, 1), up(1, 1);
//   down << 2; local << -3; up << 1;
//   double load = qtqbd::solve_quadratic(down, local, up).R(0, 0);  // 0.5
#pragma once

#include <optional>

#include "qtqbd/finite/hodlr.hpp"

namespace qtqbd {

enum class Recurrence : unsigned char { kPositive, kNull, kTransient };

/// The long-run behaviour of the level, far from level 0.
struct Drift {
  Recurrence recurrence = Recurrence::kPositive;
  double value = 0;  ///< mean change of level per unit of time; the largest, if phases fall apart
};

/// down / z + local + z up = (I - z R) K (I - G / z), with K = U, or U - I if `discrete`.
template <class Block>
struct QuadraticSolution {
  Block G, R;
  Block U;                     ///< local + up G
  bool discrete = false;       ///< the blocks were stochastic
  std::optional<Drift> drift;  ///< for dense blocks of a Markov chain
  double residual = 0;         ///< largest absolute row sum in G's equation
  Report report;
};

/// Methods: "cr" (cyclic reduction), "lr" (logarithmic reduction), "newton", and the fixed-point
/// iterations "natural", "traditional" and "u-based". With `general`, any coefficients are taken
/// as they stand, and G is the solution of least spectral radius.
QuadraticSolution<Matrix> solve_quadratic(const Matrix& down, const Matrix& local, const Matrix& up,
                                          const Options& options = {});

/// Methods: "cr" and "newton". Throws NotQuasiToeplitzError unless the level drifts down far from
/// phase 0 or `extended` is set.
QuadraticSolution<QT> solve_quadratic(const QT& down, const QT& local, const QT& up,
                                      const Options& options = {});

/// The same for finite blocks, which need no `extended`. Those of an order up to 4096 are solved as
/// dense ones if they are short or have no such structure, and so take every method.
QuadraticSolution<FiniteQT> solve_quadratic(const FiniteQT& down, const FiniteQT& local,
                                            const FiniteQT& up, const Options& options = {});

/// For large banded blocks, which are never made dense. The one method is "hodlr": cyclic reduction
/// in HODLR arithmetic, with the shift "auto" or "none". Its errors are relative to the norm, and
/// not to each entry. Blocks with no low rank off the diagonal are solved as dense ones up to an
/// order of 2048, and get LimitError past it.
QuadraticSolution<Hodlr> solve_quadratic(const Sparse& down, const Sparse& local, const Sparse& up,
                                         const Options& options = {});

/// Complex blocks need `general`.
QuadraticSolution<ComplexQT> solve_quadratic(const ComplexQT& down, const ComplexQT& local,
                                             const ComplexQT& up, const Options& options);
QuadraticSolution<ComplexFiniteQT> solve_quadratic(const ComplexFiniteQT& down,
                                                   const ComplexFiniteQT& local,
                                                   const ComplexFiniteQT& up,
                                                   const Options& options);

/// The spectral radius; for R, the caudal decay rate of the level.
double spectral_radius(const Matrix& a);

}  // namespace qtqbd
