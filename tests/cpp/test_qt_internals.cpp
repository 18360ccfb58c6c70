// The parts that QT arithmetic is built from, against matrices that are written out.
#include "check.hpp"
#include "qt/chop.hpp"
#include "qt/hankel.hpp"
#include "qt/sum.hpp"
#include "qt/toeplitz.hpp"

namespace {

using namespace qtqbd;

// Entry (i, j) is a[first + j + down i].
Matrix written_out(const Laurent& a, Index rows, Index cols, Index first, Index down) {
  Matrix out(rows, cols);
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) out(i, j) = a[first + j + down * i];
  }
  return out;
}

// The narrow band is summed directly, and the wide one by transforms.
void structured_products() {
  for (const Index band : {2, 150}) {
    const Laurent a(-band, random_matrix(2 * band + 2, 1, 1));
    const Matrix x = random_matrix(200, 2, 2);
    check_near(toeplitz_times(strip(a), x),
               plain_product(written_out(a, 200 + band, 200, 0, -1), x), 1e-14, "Toeplitz product");
    check_near(hankel_times(strip(a), x), plain_product(written_out(a, band + 1, 200, 1, 1), x),
               1e-14, "Hankel product");
  }
}

void tails_are_cut_by_their_whole_norm() {
  Matrix a = Matrix::Constant(110, 1, 1e-3);
  a.topRows(10).setOnes();
  check(significant_rows(a, 1.01e-2) == 10, "a tail below the cutoff goes");
  check(significant_rows(a, 5.05e-3) == 85, "small entries that add up stay");
  check(significant_rows(a, 0) == 110, "nothing goes without a cutoff");
}

// For a[d] = r^d and b[d] = s^d, entry (i, j) of H(a) H(b) is r^(i + 1) s^(j + 1) / (1 - r s). The
// longer one is folded.
void hankel_products_of_geometric_series() {
  for (const Index order : {60, 6000}) {
    const double r = std::exp(-40.0 / static_cast<double>(order));
    const double s = -r * r;
    Vector a(order);
    Vector b(order);
    for (Index d = 0; d < order; ++d) {
      a[d] = std::pow(r, d + 1);
      b[d] = std::pow(s, d + 1);
    }
    const CompressedHankel hankel({a.data(), order, 1}, a.cwiseAbs().sum(), Truncation());
    const LowRank product = hankel.times({b.data(), order, 1}, b.cwiseAbs().sum());
    check(product.u.cols() <= 3, "a low rank");
    check_near(plain_product(product.u.topRows(20), product.v.topRows(20).transpose()),
               plain_product(a.head(20), b.head(20).transpose()) / (1 - r * s), 1e-12, "corner");
  }
}

void sums_drop_what_cancels() {
  const Matrix u = random_matrix(30, 4, 3);
  const Matrix v = random_matrix(25, 4, 4);
  Sum sum;
  sum.add_outer(u, v).add_outer(u.leftCols(3), v.leftCols(3), -1);
  const Matrix expected = plain_product(u.col(3), v.col(3).transpose());
  for (const QT& total : {sum.exact(), sum.compressed({}), sum.minimal({})}) {
    check_near(total.section(30, 25), expected, 1e-14, "sum");
  }
  check(sum.minimal({1e-13, {}}).rank() == 1, "the least rank");
}

}  // namespace

Tests qt_internal_tests() {
  return {{"structured products", structured_products},
          {"tails are cut by their whole norm", tails_are_cut_by_their_whole_norm},
          {"Hankel products of geometric series", hankel_products_of_geometric_series},
          {"sums drop what cancels", sums_drop_what_cancels}};
}
