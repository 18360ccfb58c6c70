#include <random>

#include "check.hpp"

namespace {

using namespace qtqbd;

QT random_qt(unsigned seed) {
  std::mt19937 random(seed);
  const auto normal = [&] { return std::normal_distribution<double>()(random); };
  const auto size = [&](Index most) { return static_cast<Index>(random() % most); };
  const Index low = -size(90);
  Vector a(size(90) - low + 1);
  for (Index k = 0; k < a.size(); ++k) a[k] = normal() * std::pow(0.7, std::abs(low + k));
  a[-low] = 30;
  const Index rank = size(4);
  const Matrix u = Matrix::NullaryExpr(size(40), rank, normal) / 8;
  const Matrix v = Matrix::NullaryExpr(size(40), rank, normal);
  return QT::from_factors({low, a}, u, v, Vector::NullaryExpr(seed % 2 == 0 ? 0 : 5, normal));
}

void arithmetic_agrees_with_sections() {
  for (unsigned seed = 0; seed < 8; ++seed) {
    const QT a = random_qt(seed);
    const QT b = random_qt(100 + seed / 2);
    const Matrix rows = a.section(60, 250);
    check_near((a + b).section(60, 250), rows + b.section(60, 250), 1e-13, "sum");
    check_near((a * b).section(60, 60), rows.lazyProduct(b.section(250, 60)), 1e-13, "product");
    check_near(rows.lazyProduct(a.inverse().section(250, 60)), Matrix::Identity(60, 60), 1e-13,
               "inverse");
    check_near(a.norm_inf(), a.section(200, 300).cwiseAbs().rowwise().sum().maxCoeff(), 1e-13,
               "norm");
  }
}

void long_bands_multiply_and_invert() {
  const Index n = 12000;
  Vector a = (-Vector::LinSpaced(2 * n + 1, -36, 36).array().abs()).exp() / n;
  a[n] += 1;
  const QT matrix(Laurent(-n, a));
  check_near((matrix * matrix.inverse()).section(5, 5), Matrix::Identity(5, 5), 1e-14, "identity");
}

void tall_factors_are_compressed() {
  const Index n = 70000;
  const Vector u = Vector::LinSpaced(n, 0, -36).array().exp();
  const QT a = QT::from_factors({}, u.replicate(1, 3), u.replicate(1, 3));
  check(a.rank() == 1, "rank");
  check_near(a(n / 2, 0), 3 * u[n / 2], 1e-7, "entry");
}

void wiener_hopf_factors() {
  const WienerHopf factors = wiener_hopf(Laurent({{-1, -1.0}, {0, 2.5}, {1, -1.0}}));
  check_near(factors.upper[0], 2, 1e-14, "upper factor");
  check_near(factors.lower[-1], -0.5, 1e-14, "lower factor");
}

// The curve of 3 + 2 cos t is the segment from 1 to 5, and the corner c adds the eigenvalue 3 + c +
// 1 / c.
void complex_and_finite_matrices() {
  const Complex c(0, 2);
  const ComplexLaurent symbol({{-1, 1.0}, {0, 3.0}, {1, 1.0}});
  const ComplexMatrix corner = ComplexMatrix::Constant(1, 1, c);
  const Eigenpairs found = isolated_eigenpairs(ComplexQT(symbol, corner));
  check(found.values.size() == 1, "one eigenvalue");
  check_within(std::abs(found.values[0] - (3.0 + c + 1.0 / c)), 0, 1e-13, "the eigenvalue");

  const Index n = Index{1} << 40;
  const ComplexFiniteQT a(symbol, n, n, {}, corner);
  check_within((a * a.inverse() - ComplexFiniteQT::identity(n)).norm_inf(), 0, 1e-13, "inverse");
  check_near(norm_two(FiniteQT(Laurent({{-1, 1.0}, {1, 1.0}}), 9, 9)),
             2 * std::cos(std::acos(-1.0) / 10), 1e-13, "2-norm");
}

void functions_and_linear_equations() {
  const QT a(Laurent({{0, 1.0}, {1, 0.1}}));
  check_near(logm(a)(0, 2), -0.005, 1e-12, "logarithm");
  check_near(expm(a)(0, 2), 0.005 * std::exp(1.0), 1e-12, "exponential");
  const auto square = [](const ComplexVector& z) -> ComplexVector { return z.cwiseProduct(z); };
  check_near(funm(a, square)(0, 1), 0.2, 1e-13, "square");
  const FiniteQT b(a.symbol(), 3, 3);
  check_near(solve_sylvester(b, b, b).to_dense(), Matrix::Identity(3, 3) / 2, 1e-14, "Sylvester");
}

void bad_matrices() {
  check_throws<SingularError>([] { QT(Laurent({{-1, 1.0}, {0, -0.7}, {1, 1.0}})).inverse(); },
                              "circle");
  check_throws<InvalidModelError>([] { QT({}, scalar(NAN)); }, "finite");
  check_throws<InvalidModelError>([] { QT::identity()(-1, 0); }, "negative");
  check_throws<LimitError>([] { QT(Laurent(1, Vector::Ones(1))).power(1 << 30); }, "limit");
}

}  // namespace

Tests qt_tests() {
  return {{"arithmetic agrees with sections", arithmetic_agrees_with_sections},
          {"long bands multiply and invert", long_bands_multiply_and_invert},
          {"tall factors are compressed", tall_factors_are_compressed},
          {"Wiener-Hopf factors", wiener_hopf_factors},
          {"complex and finite matrices", complex_and_finite_matrices},
          {"functions and linear equations", functions_and_linear_equations},
          {"bad QT input", bad_matrices}};
}
