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

/// Whether the level drifts down (positive recurrent), has no drift to within rounding (null
/// recurrent), or drifts up (transient).
enum class Recurrence : unsigned char { kPositive, kNull, kTransient };

/// The long-run behaviour of the level, far from level 0.
struct Drift {
  Recurrence recurrence = Recurrence::kPositive;  ///< by the sign of `value`
  double value = 0;  ///< mean change of level per unit of time; the largest, if phases fall apart
};

/// down / z + local + z up = (I - z R) K (I - G / z), with K = U, or U - I if `discrete`.
template <class Block>
struct QuadraticSolution {
  /// The least nonnegative solutions, for a Markov chain. G(i, j) is the probability to first enter
  /// the level below in phase j, from phase i. R takes the stationary probabilities of one
  /// repeating level to those of the next.
  Block G, R;
  Block U;                ///< local + up G
  bool discrete = false;  ///< the blocks were stochastic
  /// Set for dense blocks of a Markov chain, and for sparse ones whose phases have one closed
  /// class.
  std::optional<Drift> drift;
  /// The largest absolute row sum in G's equation. For quasi-Toeplitz and HODLR solutions it is
  /// taken over a sample of rows.
  double residual = 0;
  Report report;  ///< the method, its steps and its warnings
};

/// `down`, `local` and `up` lead one level down, within a level and one level up. They are square,
/// finite and of one order. Either they are rates, negative only on the diagonal of `local`, and
/// the rows of their sum add up to 0. Or they are probabilities, and those add up to 1. The chain
/// need not be stable. Throws ReducibleError if some phases keep the level within a bounded range.
///
/// Of `options` it uses shift, tol, max_iter, callback, repair, general and the methods "cr"
/// (cyclic reduction; the default), "lr" (logarithmic reduction), "newton", and the fixed-point
/// iterations "natural", "traditional" and "u-based".
///
/// With `general`, any coefficients are taken as they stand, and G is the solution of least
/// spectral radius. The methods are then "cr" and "lr", with no shift. They throw SingularError if
/// the reduction breaks down.
QuadraticSolution<Matrix> solve_quadratic(const Matrix& down, const Matrix& local, const Matrix& up,
                                          const Options& options = {});

/// The same for semi-infinite `down`, `local` and `up`. The methods are "cr" (the default) and
/// "newton", and `options` may also set limits and extended. The shift is "right" exactly when G
/// has a limit part; "auto" finds that out.
///
/// Throws NotQuasiToeplitzError if far from phase 0 the level has no drift, or drifts up and
/// `extended` is not set. Blocks that have a limit part themselves are exempt. Throws LimitError if
/// G outgrows the limits, as it does near zero drift.
QuadraticSolution<QT> solve_quadratic(const QT& down, const QT& local, const QT& up,
                                      const Options& options = {});

/// The same for finite `down`, `local` and `up` of one order, whose `options` need no `extended`.
/// Those of an order up to 4096 are solved as dense ones if they are short or have no such
/// structure, and so take every method. Larger ones throw LimitError if their corners and bands
/// meet.
QuadraticSolution<FiniteQT> solve_quadratic(const FiniteQT& down, const FiniteQT& local,
                                            const FiniteQT& up, const Options& options = {});

/// For large banded `down`, `local` and `up`, which are not made dense. In `options` the one method
/// is "hodlr": cyclic reduction in HODLR arithmetic, with the shift "auto" or "none". Its errors
/// are relative to the norm, and not to each entry. Blocks with no low rank off the diagonal are
/// solved as dense ones up to an order of 2048. They get LimitError past it, or if `limits.rank`
/// was changed.
QuadraticSolution<Hodlr> solve_quadratic(const Sparse& down, const Sparse& local, const Sparse& up,
                                         const Options& options = {});

/// For complex `down`, `local` and `up`, square and of one order. `options` must set `general`. The
/// methods are "cr" (the default) and "newton", with no shift.
QuadraticSolution<ComplexQT> solve_quadratic(const ComplexQT& down, const ComplexQT& local,
                                             const ComplexQT& up, const Options& options);
QuadraticSolution<ComplexFiniteQT> solve_quadratic(const ComplexFiniteQT& down,
                                                   const ComplexFiniteQT& local,
                                                   const ComplexFiniteQT& up,
                                                   const Options& options);

/// The largest modulus of an eigenvalue of `a`, which is square, finite and not empty. For R it is
/// the caudal decay rate of the level.
double spectral_radius(const Matrix& a);

}  // namespace qtqbd
