#include "qtqbd/equations/residuals.hpp"

#include "core/support.hpp"
#include "equations/iterations.hpp"
#include "finite/arithmetic.hpp"

namespace qtqbd {
namespace {

Jumps generator_form(const Matrix& down, const Matrix& local, const Matrix& up,
                     const Matrix& candidate) {
  const std::vector<std::string> names{"down", "local", "up", "the candidate"};
  Jumps blocks{down, local, up, candidate};
  for (Index k = 0; k < count(blocks); ++k) {
    require_shape(blocks[k], local.rows(), local.rows(), names[k]);
    require_finite(blocks[k], names[k]);
  }
  blocks.pop_back();
  if (is_discrete(local) && max_abs(row_sums(down + local + up).array() - 1) <= kRepairSlack) {
    blocks[1].diagonal().array() -= 1;
  }
  return blocks;
}

// The start of a sum: `local`, less the identity for stochastic blocks.
Sum<> generator_form(const QT& down, const QT& local, const QT& up) {
  Sum sum;
  sum.add(local);
  const double far_row =
      down.row_sums().constant[0] + local.row_sums().constant[0] + up.row_sums().constant[0];
  if (is_discrete(local) && std::abs(far_row - 1) <= kRepairSlack) sum.add(QT::identity(), -1);
  return sum;
}

// sum + a b, with nothing dropped: compression would hide a small residual.
QT plus_product(Sum<> sum, const QT& a, const QT& b) {
  LeftFactor left(a, {});
  return sum.add_product(left, b).exact();
}

double measure(const Matrix& a, Norm norm) {
  return norm == Norm::kInf ? norm_inf(a) : a.cwiseAbs().sum();
}

// A limit part, whose QT norm is infinite, counts as the one row that it repeats.
double measure(const QT& a, Norm norm) {
  if (norm == Norm::kInf) return a.norm_inf();
  return QT::from_parts(a.symbol(), a.u(), a.v()).norm_qt() + a.limit().cwiseAbs().sum();
}

FiniteQT generator_form(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up) {
  const FiniteQT all = down + local + up;
  require_square(all, "an equation");
  const FiniteQT part = shortened(all, extent(all) + 2 * all.symbol().reach() + 1);
  const bool stochastic =
      max_abs(part.apply(Vector::Ones(part.rows())).array() - 1) <= kRepairSlack;
  return stochastic ? plus_identity(local, -1) : local;
}

double measure(const FiniteQT& a, Norm norm) {
  return norm == Norm::kInf ? a.norm_inf() : a.norm_qt();
}

}  // namespace

double residual_g(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& g,
                  Norm norm) {
  return measure(horner(generator_form(down, local, up, g), g), norm);
}

double residual_r(const Matrix& down, const Matrix& local, const Matrix& up, const Matrix& r,
                  Norm norm) {
  const Jumps blocks = generator_form(down, local, up, r);
  return measure(up + mul(r, Matrix(blocks[1] + mul(r, down))), norm);
}

double residual_g(const QT& down, const QT& local, const QT& up, const QT& g, Norm norm) {
  const QT k = plus_product(generator_form(down, local, up), up, g);
  return measure(plus_product(std::move(Sum().add(down)), k, g), norm);
}

double residual_r(const QT& down, const QT& local, const QT& up, const QT& r, Norm norm) {
  const QT k = plus_product(generator_form(down, local, up), r, down);
  return measure(plus_product(std::move(Sum().add(up)), r, k), norm);
}

double residual_g(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& g, Norm norm) {
  return measure(down + product(generator_form(down, local, up) + up * g, g, {}), norm);
}

double residual_r(const FiniteQT& down, const FiniteQT& local, const FiniteQT& up,
                  const FiniteQT& r, Norm norm) {
  return measure(up + product(r, generator_form(down, local, up) + r * down, {}), norm);
}

}  // namespace qtqbd
