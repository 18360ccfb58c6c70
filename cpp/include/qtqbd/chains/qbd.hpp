// Quasi-birth-death processes: the level moves by at most one, and the rates repeat from some
// level on.
//
//   qtqbd::Qbd<qtqbd::Matrix> queue;
//   queue.down = qtqbd::Matrix::Constant(1, 1, 2.0);
//   queue.local = qtqbd::Matrix::Constant(1, 1, -3.0);
//   queue.up = qtqbd::Matrix::Constant(1, 1, 1.0);
//   double length = qtqbd::solve(queue).mean()[0];  // 1
//
// The functions for Qbd<QT>, whose phase is unbounded too, are in walks/walk.hpp.
#pragma once

#include "qtqbd/chains/distribution.hpp"
#include "qtqbd/equations/quadratic.hpp"
#include "qtqbd/equations/residuals.hpp"

namespace qtqbd {

template <class Block>
struct Qbd {
  Block down, local, up;
  /// The local blocks of levels 0, 1, .... Empty means one level with local + down.
  std::vector<Block> boundary_local;
  /// Entry n leads from level n to n + 1, or back. Missing entries at the end are `up` and `down`.
  std::vector<Block> boundary_up, boundary_down;
  /// If set, only the levels 0, ..., levels - 1 exist. For dense blocks.
  std::optional<Index> levels;
  /// Within, into and out of the last level. The defaults are local + up, up and down.
  std::optional<Block> top_local, top_up, top_down;
};

/// Throws InvalidModelError if the blocks are not those of a Markov chain.
void validate(const Qbd<Matrix>& chain, const Options& options = {});
void validate(const Qbd<Sparse>& chain, const Options& options = {});

Drift drift(const Qbd<Matrix>& chain, const Options& options = {});
Drift drift(const Qbd<Sparse>& chain, const Options& options = {});

/// The stationary distribution of (level, phase), with the methods of solve_quadratic. From 768
/// phases on, "auto" is "hodlr" if the blocks are banded and it can keep ten digits; the report
/// says so.
Distribution solve(const Qbd<Matrix>& chain, const Options& options = {});
Distribution solve(const Qbd<Sparse>& chain, const Options& options = {});

/// Throws UnstableError, as `solve` does, unless there is exactly one stationary distribution. The
/// cost grows only with the logarithm of `levels`.
void require_stationary(const Qbd<Matrix>& chain, const Options& options = {});
void require_stationary(const Qbd<Sparse>& chain, const Options& options = {});

/// The mean time to first reach level `to`, from each phase of level `from`.
Vector mean_first_passage(const Qbd<Matrix>& chain, Index from, Index to,
                          const Options& options = {});

/// A solution of (I - P) x = q, or of -Q x = q, on the first `levels` levels. q is zero beyond the
/// levels given. It is the least solution for a transient chain. For a recurrent one, x at level 0
/// has stationary mean 0, and x is bounded if q has stationary mean 0 and grows otherwise.
/// `centered` subtracts that mean from q at every level, as for average rewards.
std::vector<Vector> solve_poisson(const Qbd<Matrix>& chain, const std::vector<Vector>& q,
                                  Index levels, bool centered = false, const Options& options = {});

/// The same with one column for each level, padded with zeros, which takes far less memory.
Matrix poisson_table(const Qbd<Matrix>& chain, const std::vector<Vector>& q, Index levels,
                     bool centered = false, const Options& options = {});

/// The norm of the balance equations' residual, for candidate(level, phase) and zeros beyond.
double balance_residual(const Qbd<Matrix>& chain, const Matrix& candidate, Norm norm = Norm::kInf,
                        const Options& options = {});

}  // namespace qtqbd
