// What goes into every solver, and what comes out beside the answer.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "qtqbd/core/matrix.hpp"

namespace qtqbd {

/// Growth of a quasi-Toeplitz matrix past these sizes throws LimitError.
struct Limits {
  Index band = Index{1} << 23;  ///< diagonals on each side, and rows or columns of the correction
  Index rank = 2048;            ///< rank of the correction
};

/// One step of an iteration.
struct Progress {
  int iteration = 0;
  double update = 0;  ///< relative size of the step's change
  Index band = 0;     ///< diagonals of the iterate, for quasi-Toeplitz blocks
  Index rank = 0;     ///< rank of its correction, for quasi-Toeplitz blocks
};

struct Options {
  std::string method = "auto";  ///< each solver lists its methods
  std::string shift = "auto";   ///< or "none", "right", "left", "double", "block"
  std::optional<double> tol;    ///< relative accuracy; unset means the best that the data allow
  std::optional<int> max_iter;
  bool extended = false;  ///< allow a limit part 1 vᵀ in a quasi-Toeplitz G
  bool general = false;   ///< accept coefficients that are not those of a Markov chain
  bool repair = false;    ///< recompute diagonals that were rounded to a few digits
  Limits limits;
  std::function<void(const Progress&)> callback;  ///< may throw to stop the solver
  std::optional<double> max_memory;               ///< in bytes, for the projection; unset means 4e9
  std::optional<double> max_work;  ///< in multiplications, for following a chain in time
};

/// What a solver did.
struct Report {
  std::string method;
  std::string shift = "none";
  int iterations = 0;
  Index basis_size = 0;  ///< vectors that span the levels of a walk
  Index band = 0;        ///< diagonals of a quasi-Toeplitz G
  Index rank = 0;        ///< rank of its correction
  double weight = 1;     ///< phase j was scaled by weight^j
  bool swapped = false;  ///< the second coordinate served as the level
  std::vector<Progress> history;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;  ///< reasons to trust fewer digits than usual
};

}  // namespace qtqbd
