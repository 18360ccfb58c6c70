// Hand-written loops are compiled once for each width of vector register, and the loader picks
// the version that the processor supports. The binary stays portable.
#pragma once

#include "core/scalar.hpp"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 && \
    !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define QTQBD_VECTORIZED \
  __attribute__((target_clones("default", "arch=x86-64-v3", "arch=x86-64-v4"), flatten))
#else
#define QTQBD_VECTORIZED
#endif

namespace qtqbd {

inline double dot_loop(const double* x, const double* y, Index n) {
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
  for (Index i = 0; i < n; ++i) sum += x[i] * y[i];
  return sum;
}

/// That loop, for a caller that is not compiled for each width itself.
double dot_product(const double* x, const double* y, Index n);

/// y += alpha x.
inline void axpy_loop(double alpha, const double* x, double* y, Index n) {
#pragma omp simd
  for (Index i = 0; i < n; ++i) y[i] += alpha * x[i];
}

/// The sum of conj(x[i]) y[i].
inline Complex dot_loop(const Complex* x, const Complex* y, Index n) {
  const double* a = as_doubles(x);
  const double* b = as_doubles(y);
  double im = 0;
#pragma omp simd reduction(+ : im)
  for (Index i = 0; i < n; ++i) im += a[2 * i] * b[2 * i + 1] - a[2 * i + 1] * b[2 * i];
  return {dot_loop(a, b, 2 * n), im};
}

inline void axpy_loop(Complex alpha, const Complex* x, Complex* y, Index n) {
  const double* from = as_doubles(x);
  double* to = as_doubles(y);
  const double re = alpha.real();
  const double im = alpha.imag();
#pragma omp simd
  for (Index i = 0; i < n; ++i) {
    to[2 * i] += re * from[2 * i] - im * from[2 * i + 1];
    to[2 * i + 1] += re * from[2 * i + 1] + im * from[2 * i];
  }
}

}  // namespace qtqbd
