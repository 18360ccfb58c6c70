// The dense types of the public interface.
#pragma once

#include <Eigen/Core>
#include <complex>

// Eigen picks its allocator from the SIMD flags unless the alignment is fixed. A matrix allocated
// under one setting and freed under another corrupts the heap, so both sides use the widest.
//
// The definition is for the whole program. The linker keeps one copy of each Eigen function, so
// every object that uses Eigen needs it, even one that shares no matrix with qtqbd. Where that
// cannot be arranged, build qtqbd with the CMake option QTQBD_ISOLATE_EIGEN.
static_assert(EIGEN_MAX_ALIGN_BYTES == 64,
              "compile the whole program with -DEIGEN_MAX_ALIGN_BYTES=64; the CMake target "
              "qtqbd::qtqbd sets it for what links it");

#ifdef QTQBD_EIGEN_MAJOR_VERSION
static_assert(EIGEN_MAJOR_VERSION == QTQBD_EIGEN_MAJOR_VERSION,
              "use the Eigen that qtqbd was built with: 3.4 and 5 allocate matrices differently");
#endif

namespace qtqbd {

/// A signed integer, for sizes, indices and the values of counters.
using Index = Eigen::Index;
/// Matrices are stored by columns. A Vector is a column, even where it stands for a row.
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

using Complex = std::complex<double>;
using ComplexMatrix = Eigen::MatrixXcd;
using ComplexVector = Eigen::VectorXcd;

/// X itself, in a place where it does not decide a template's argument, and so takes conversions.
template <class X>
using Given = typename std::enable_if<true, X>::type;

/// For code that serves both scalars, double and Complex.
template <class T>
using MatrixOf = Given<Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>>;
template <class T>
using VectorOf = Given<Eigen::Matrix<T, Eigen::Dynamic, 1>>;

}  // namespace qtqbd
