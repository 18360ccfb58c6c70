#include "qt/inverse.hpp"

#include "core/support.hpp"
#include "qt/chop.hpp"

namespace qtqbd {
namespace {

// Past this condition number fewer than three digits of an inverse are right.
constexpr double kSingularCondition = 1e13;

// The columns of a, then the one column b.
Matrix with_column(const Matrix& a, const Matrix& b) {
  Matrix both = resized(a, std::max(a.rows(), b.rows()), a.cols() + 1);
  both.topRightCorner(b.rows(), 1) = b;
  return both;
}

[[noreturn]] void throw_singular_correction() {
  throw SingularError(
      "the correction makes the matrix singular to working precision, "
      "although its Toeplitz part is invertible");
}

}  // namespace

Truncation above_noise(Truncation cut, const Laurent& a, const Laurent& reciprocal) {
  cut.tol = std::max(cut.tol, std::min(kEps * a.wiener_norm() * reciprocal.wiener_norm(), 1e-4));
  return cut;
}

// T(a)⁻¹ = T(1/l) T(1/u) = T(1/a) - H((1/l)⁻) H((1/u)⁺).
QT toeplitz_inverse(Reciprocals parts, const Truncation& cut) {
  const QT lower(std::move(parts.lower));
  LowRank hankel =
      LeftFactor(lower, cut, LeftFactor::Uses::kOne).hankel_product(QT(std::move(parts.upper)));
  hankel.v *= -1;
  return QT::from_parts(std::move(parts.whole), std::move(hankel.u), std::move(hankel.v));
}

// Woodbury's identity: (T + U Vᵀ)⁻¹ = T⁻¹ - X (I + Vᵀ X)⁻¹ Yᵀ, with X = T⁻¹ U and Y = T⁻ᵀ V.
// A limit part 1 vᵀ is one more column of U and V, and then X's last column tends to a constant.
Sum with_correction(QT base, const QT& a) {
  Sum terms;
  if (a.rank() == 0 && !a.has_limit()) {
    terms.add(std::move(base));
    return terms;
  }

  // Columns of equal length in U keep the small matrix well scaled.
  Matrix u = a.u();
  Matrix v = a.v();
  for (Index k = 0; k < a.rank(); ++k) {
    const double scale = unit_scale(length(u.col(k).data(), u.rows()));
    u.col(k) *= scale;
    v.col(k) /= scale;
  }
  Matrix x = base.apply(u).decaying;
  double constant = 0;
  if (a.has_limit()) {
    const Columns of_ones = base.row_sums();
    x = with_column(x, of_ones.decaying);
    v = with_column(v, a.limit());
    constant = of_ones.constant[0];
  }
  Matrix core = identity(v.cols()) + inner(x, v);
  if (a.has_limit()) core.bottomRows(1) += constant * inner(Vector::Ones(v.rows()), v);

  Matrix z = base.apply_transposed(v);
  try {
    multiply_in_place(z, Matrix(-inverse(std::move(core))));
  } catch (const SingularError&) {
    throw_singular_correction();
  }
  const Vector limit = a.has_limit() ? Vector(constant * z.rightCols(1)) : Vector();
  QT update = QT::from_parts({}, std::move(x), std::move(z), limit);
  if (update.magnitude() * a.magnitude() > kSingularCondition) throw_singular_correction();
  terms.add(std::move(base)).add(std::move(update));
  return terms;
}

Sum inverse_terms(const QT& a, const Truncation& cut) {
  Reciprocals parts = reciprocals(a.symbol(), cut);
  const Truncation loosened = above_noise(cut, a.symbol(), parts.whole);
  return with_correction(toeplitz_inverse(std::move(parts), loosened), a);
}

}  // namespace qtqbd
