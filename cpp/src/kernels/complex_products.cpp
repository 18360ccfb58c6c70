// Complex products, each as one real product. A complex matrix lies in memory as a real one with
// twice the rows, so the left operand is read in place, and no multiplication is wasted.
#include "kernels/dense.hpp"

namespace qtqbd {
namespace {

template <class Scalar>
using Strided = Eigen::Map<const MatrixOf<Scalar>, 0, Eigen::OuterStride<>>;

Complex entry_of(const ComplexView& a, Index i, Index j) {
  const Complex z = a.data[a.flipped ? j + i * a.stride : i + j * a.stride];
  return a.mirrored ? std::conj(z) : z;
}

}  // namespace

// With s for what is stored of a: s b = s Re b + i s Im b, and the real and imaginary parts of sᴴ b
// are real inner products of s with b and with -i b. The two other forms of a are conjugates.
void gemm(Complex alpha, const ComplexView& a, const ComplexView& b, double beta,
          RefOf<Complex> c) {
  const bool mirror = a.flipped != a.mirrored;
  const ComplexView factor = mirror ? conjugated(b) : b;
  const Index n = b.cols;
  const Strided<double> stored(as_doubles(a.data), 2 * (a.flipped ? a.cols : a.rows),
                               a.flipped ? a.rows : a.cols, 2 * a.stride);
  Matrix right((a.flipped ? 2 : 1) * b.rows, 2 * n);
  for (Index j = 0; j < n; ++j) {
    double* first = right.data() + j * right.rows();
    double* second = first + n * right.rows();
    for (Index i = 0; i < b.rows; ++i) {
      const Complex z = entry_of(factor, i, j);
      if (a.flipped) {
        first[2 * i] = z.real();
        first[2 * i + 1] = second[2 * i] = z.imag();
        second[2 * i + 1] = -z.real();
      } else {
        first[i] = z.real();
        second[i] = z.imag();
      }
    }
  }
  const Matrix found = a.flipped ? mul(transposed(stored), right) : mul(stored, right);
  for (Index j = 0; j < n; ++j) {
    const double* first = found.data() + j * found.rows();
    const double* second = first + n * found.rows();
    Complex* out = c.data() + j * c.outerStride();
    for (Index i = 0; i < a.rows; ++i) {
      const Complex z =
          a.flipped ? Complex(first[i], second[i])
                    : Complex(first[2 * i] - second[2 * i + 1], first[2 * i + 1] + second[2 * i]);
      out[i] = alpha * (mirror ? std::conj(z) : z) + (beta == 0 ? Complex() : beta * out[i]);
    }
  }
}

ComplexMatrix mul(const ComplexView& a, const ComplexView& b) {
  ComplexMatrix c(a.rows, b.cols);
  gemm(1, a, b, 0, c);
  return c;
}

}  // namespace qtqbd
