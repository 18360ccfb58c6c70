// The checks themselves must be able to fail.
#include "check.hpp"

namespace {

using namespace qtqbd;

void checks_fail_where_they_should() {
  const Matrix ones = Matrix::Ones(3, 2);
  const auto refused = [](const Matrix& actual, const Matrix& expected, const std::string& cause) {
    check_throws<std::logic_error>([&] { check_near(actual, expected, 1e-14, "a"); }, cause);
  };
  for (Index k = 0; k < ones.size(); ++k) {
    for (const double bad : {std::nan(""), HUGE_VAL, 1 + 1e-13}) {
      Matrix spoilt = ones;
      spoilt.data()[k] = bad;
      refused(spoilt, ones, all_digits(bad));
      refused(ones, spoilt, all_digits(bad));
    }
  }
  refused(ones, Matrix::Ones(2, 3), "shape (3, 2), not (2, 3)");
  refused(Matrix(), ones, "shape");
  check_throws<std::logic_error>([] { check_near(1, HUGE_VAL, 1e-14, "x"); }, "inf");
  check_throws<std::logic_error>([] { check_near(0.5, 0.5 + 0x1p-40, 1e-14, "x"); },
                                 "0.5, not 0.50000000000090949");
}

}  // namespace

Tests check_tests() { return {{"checks fail where they should", checks_fail_where_they_should}}; }
