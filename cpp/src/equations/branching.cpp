// In terms of the survival probabilities y = 1 - x the equation reads y = M y - b(y, y), with
// b(x, y) = B (x ⊗ y) and the mean matrix M = b(·, 1) + b(1, ·). Every term is as small as y, so
// nothing is lost near criticality, where x differs from 1 only in its last digits.
#include "qtqbd/equations/branching.hpp"

#include "core/support.hpp"
#include "core/unused_options.hpp"
#include "equations/first_passage.hpp"
#include "equations/nonnegative.hpp"
#include "equations/out_of_memory.hpp"
#include "kernels/dense.hpp"

namespace qtqbd {
namespace {

class Births {
 public:
  explicit Births(const Matrix& birth) : birth_(birth), m_(birth.rows()) {}

  // The matrix of b(·, y).
  Matrix first(const Vector& y) const {
    Matrix out(m_, m_);
    for (Index j = 0; j < m_; ++j) out.col(j) = apply(birth_.middleCols(j * m_, m_), y);
    return out;
  }

  // The matrix of b(x, ·).
  Matrix second(const Vector& x) const {
    Matrix out = Matrix::Zero(m_, m_);
    for (Index j = 0; j < m_; ++j) out += x[j] * birth_.middleCols(j * m_, m_);
    return out;
  }

  Vector pairs(const Vector& y) const { return apply(second(y), y); }

 private:
  const Matrix& birth_;
  Index m_;
};

void check_branching(const Vector& death, const Matrix& birth, bool repair) {
  const Index m = death.size();
  require_shape(death, m, 1, "death");
  require_shape(birth, m, m * m, "birth");
  Matrix stay = Matrix::Zero(m, m);
  Matrix dying = death;
  Matrix splitting = birth;
  make_generator({{"", &stay}, {"death", &dying}, {"birth", &splitting}}, true, repair);
}

}  // namespace

Extinction extinction(const Vector& death, const Matrix& birth, const Options& options) try {
  Extinction found;
  found.report.method = checked_method(options, {"newton", "perron", "fixed-point"});
  warn_of_unused(options, "extinction",
                 {Option::kTol, Option::kMaxIter, Option::kCallback, Option::kRepair});
  check_branching(death, birth, options.repair);
  const Births b(birth);
  const Index m = death.size();
  const Vector ones = Vector::Ones(m);
  const Matrix mean = b.first(ones) + b.second(ones);
  const Matrix excess = mean - identity(m);
  const Perron dominant = perron(mean);
  found.growth = dominant.value;
  const double surplus = apply(excess, dominant.right).sum();

  Vector y = ones;
  const auto misfit = [&] { return Vector(apply(excess, y) - b.pairs(y)); };
  const auto slope = [&] { return Matrix(mean - b.first(y) - b.second(y)); };
  const auto newton_step = [&] { return Vector(y + solve(identity(m) - slope(), misfit())); };
  const auto plain_step = [&] { return Vector(y + misfit()); };
  // y is the Perron vector of b(·, 1) + b(1 - y, ·), and the left Perron vector of M fixes its
  // length.
  const auto perron_step = [&] {
    const Vector u = perron(mean - b.second(y)).right;
    const double length = surplus * dominant.left.dot(u) / dominant.left.dot(b.pairs(u));
    return Vector((length * u).cwiseMin(1));
  };

  const std::string& method = found.report.method;
  if (surplus <= 0) {
    y.setZero();
  } else {
    iterate(options, method == "fixed-point" ? 100000 : 1000, found.report, [&] {
      const Vector next = method == "newton"   ? newton_step()
                          : method == "perron" ? perron_step()
                                               : plain_step();
      return max_abs(next - std::exchange(y, next));
    });
  }
  y = y.cwiseMax(0).cwiseMin(1);
  found.residual = max_abs(misfit());
  judge_residual(found.residual, options, found.report);
  judge_tolerance(std::max(kEps / 2, found.residual / 4), options, found.report);
  if (spectral_radius(slope()) > 1 + 1e-7) {
    throw ConvergenceError(text("method \"", method, "\" did not reach the least solution, as can ",
                                "happen when some types never produce others",
                                method == "newton" ? "" : "; use \"newton\""));
  }
  found.survival = y;
  found.probability = ones - y;
  return found;
} catch (const std::bad_alloc&) {
  throw_out_of_memory();
}

}  // namespace qtqbd
