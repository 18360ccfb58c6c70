// The kernels, against their definitions.
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "check.hpp"
#include "core/support.hpp"
#include "kernels/cache_mutex.hpp"
#include "kernels/dense.hpp"
#include "kernels/fft.hpp"
#include "kernels/stepwise.hpp"

namespace {

using namespace qtqbd;

void check_orthonormal(const Matrix& q, const std::string& what) {
  check_near(plain_product(q.transpose(), q), identity(q.cols()), 2e-14, what);
}

// The lengths cover a single row and every depth of splitting, with each odd factor.
void transforms_are_values_on_the_circle() {
  for (const Index wanted : {4, 11, 100, 4096, 8192, 10000, 12000, 14000, 15000, 70000}) {
    const Index size = fft_size(wanted);
    const Matrix x = random_matrix(size, 1, 1);
    RealFft fft(size);
    ComplexVector values = fft.evaluate({x.data(), size});
    for (const Index j : {Index{0}, Index{1}, size / 6, size / 2 - 1}) {
      Complex sum = 0;
      for (Index d = 0; d < size; ++d) {
        const auto half_turns = static_cast<double>((2 * j + 1) * d % (2 * size) - size);
        sum -= x.data()[d] * std::polar(1.0, kPi * half_turns / static_cast<double>(size));
      }
      const Complex value = values[fft.position(j)];
      check_within(std::abs(sum - (j % 2 == 0 ? value : std::conj(value))), 0,
                   1e-13 * std::sqrt(size), "the error of a value");
    }
    Matrix back(size, 1);
    fft.interpolate(values, {back.data(), size});
    check_near(back, x, 2e-15, "the series from its values");
  }
}

// In these cases the correctly rounded root is known without trigonometry.
void roots_are_correctly_rounded() {
  for (const Index points : {6, 48, 768, 1536}) {
    const FftPlan plan(points);
    const double* twist = plan.twist(0, nullptr);
    check(twist[points / 2] == std::sqrt(0.5), "the cosine of 45 degrees");
    check(twist[points / 3] == std::sqrt(0.75), "the cosine of 30 degrees");
    check(twist[points + points / 3] == 0.5, "the sine of 30 degrees");
  }
  const FftPlan long_plan(Index{15} << 16);
  check(long_plan.splits[1] == Complex(std::sqrt(0.5), std::sqrt(0.5)), "the first split");
}

void products_agree_with_their_definition() {
  const std::vector<std::array<Index, 3>> shapes{
      {2, 3, 2}, {4, 0, 3}, {40, 30, 1}, {1, 50, 9}, {33, 21, 17}, {2500, 6, 5}, {5, 2500, 6}};
  for (const auto& [m, k, n] : shapes) {
    const Matrix wide_a = random_matrix(m + 3, k, 1);
    const Matrix a = wide_a.topRows(m);
    const Matrix b = random_matrix(k, n, 2);
    const Matrix a_flipped = a.transpose();
    const Matrix b_flipped = b.transpose();
    const Matrix start = random_matrix(m, n, 3);
    const Matrix expected = plain_product(a, b);
    for (const View& left : {View(wide_a.topRows(m)), transposed(a_flipped)}) {
      for (const View& right : {View(b), transposed(b_flipped)}) {
        Matrix c = start;
        gemm(2, left, right, -3, c);
        check_near(c, 2 * expected - 3 * start, 2e-14, "alpha a b + beta c");
        c.setConstant(NAN);
        gemm(1, left, right, 0, c);
        check_near(c, expected, 2e-14, "a b over what was there");
      }
    }
  }
}

void systems_are_solved() {
  for (const Index n : {1, 7, 25, 75}) {
    // The large entries are off the diagonal, so that rows must be exchanged.
    Matrix a = random_matrix(n, n, 4);
    for (Index i = 0; i < n; ++i) a(i, (i + n / 3) % n) += 40;
    const Matrix x = random_matrix(n, 5, 5);
    Matrix b = plain_product(a, x);
    check_near(solve(a, b), x, 1e-14, "solution");
    check_near(plain_product(inverse(a), a), identity(n), 1e-14, "inverse");
    Matrix factors = a;
    check(stepwise_solve(factors, b), "no zero pivot");
    check_near(b, x, 1e-14, "stepwise solution");

    a.col(n - 1).setZero();
    check_throws<SingularError>([&] { inverse(a); }, "singular");
    check_throws<SingularError>([&] { solve(a, x); }, "singular");
    check(!stepwise_solve(a, b), "a zero pivot");
  }
}

void check_decomposes(const Matrix& a) {
  const Svd stepwise = stepwise_svd(a);
  const Svd usual = svd(a);
  check_near(stepwise.values, usual.values, 2e-14, "singular values");
  for (const auto* parts : {&stepwise, &usual}) {
    check_orthonormal(parts->left, "left vectors");
    check_orthonormal(parts->right, "right vectors");
    Matrix scaled = parts->left;
    for (Index k = 0; k < a.cols(); ++k) scaled.col(k) *= parts->values[k];
    check_near(plain_product(scaled, parts->right.transpose()), a, 5e-14, "product of the parts");
  }
}

void singular_values() {
  for (const Index n : {1, 2, 5, 35}) {
    Matrix a = random_matrix(n, n, 6);
    check_decomposes(1e200 * a);
    for (Index k = 0; k < n; ++k) a.row(k) *= std::pow(1e-9, k);
    check_decomposes(a);
  }
  check_decomposes(Matrix::Zero(6, 6));
  check_decomposes(identity(6));
  check_decomposes(plain_product(random_matrix(12, 3, 7), random_matrix(3, 12, 8)));
  for (Index zero = 0; zero < 5; ++zero) {
    Matrix bidiagonal = identity(5);
    for (Index k = 0; k < 4; ++k) bidiagonal(k, k + 1) = 2;
    bidiagonal(zero, zero) = 0;
    check_decomposes(bidiagonal);
  }
}

// The larger is factored in slices.
void ranges_have_the_right_rank() {
  for (const Index rows : {30, 10000}) {
    const Matrix a = plain_product(random_matrix(rows, 3, 9), random_matrix(3, 7, 10));
    const Range range = orthonormal_range(a, 1e-9);
    check(range.basis.cols() == 3, "rank");
    check_orthonormal(range.basis, "basis");
    check_near(plain_product(range.basis, range.coefficients), a, 1e-14,
               "basis times coefficients");
    const Matrix r = range_coefficients(a);
    check_near(plain_product(r.transpose(), r), plain_product(a.transpose(), a), 1e-13, "Gram");

    Matrix both = resized(range.basis, rows, 5);
    const Matrix fresh = new_directions(range.basis, random_matrix(rows, 2, 11));
    check(fresh.cols() == 2, "new directions");
    both.rightCols(2) = fresh;
    check_orthonormal(both, "extended basis");
  }
}

void large_kernels_poll() {
  const Matrix a = random_matrix(130, 130, 12);
  const std::vector<std::function<void()>> kernels{[&] { mul(a, a); }, [&] { inverse(a); },
                                                   [&] { stepwise_svd(a); },
                                                   [&] {
                                                     Matrix factors = a;
                                                     Matrix b = a;
                                                     stepwise_solve(factors, b);
                                                   }};
  const InterruptScope scope([] { throw std::range_error("stopped"); });
  std::this_thread::sleep_for(std::chrono::milliseconds(60));  // the poll is due from here on
  for (const auto& kernel : kernels) check_throws<std::range_error>(kernel, "stopped");
}

void a_child_finds_the_caches_unlocked() {
  std::atomic<bool> locked{false};
  std::thread holder([&] {
    const std::scoped_lock lock(cache_mutex());
    locked = true;
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  });
  while (!locked) std::this_thread::yield();
  const pid_t child = fork();
  // The child answers with a signal, since on exit TSan would report the thread that it has lost.
  if (child == 0) _exit(raise(cache_mutex().try_lock() ? SIGKILL : SIGTERM));
  int status = 0;
  waitpid(child, &status, 0);
  holder.join();
  check(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL, "the lock is free in the child");
}

}  // namespace

Tests kernel_tests() {
  return {{"transforms are values on the circle", transforms_are_values_on_the_circle},
          {"roots are correctly rounded", roots_are_correctly_rounded},
          {"products agree with their definition", products_agree_with_their_definition},
          {"systems are solved", systems_are_solved},
          {"singular values", singular_values},
          {"ranges have the right rank", ranges_have_the_right_rank},
          {"large kernels poll", large_kernels_poll},
          {"a child finds the caches unlocked", a_child_finds_the_caches_unlocked}};
}
