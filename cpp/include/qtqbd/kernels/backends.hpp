// Which FFT and BLAS do the work.
//
// The library uses, in this order: what a host binds below, what it was linked with, and Eigen.
// The environment variables QTQBD_FFT=eigen and QTQBD_BLAS=eigen select Eigen regardless.
#pragma once

#include <functional>
#include <map>
#include <string>

namespace qtqbd {

/// The names of the back ends in use, under the keys "fft" and "blas".
std::map<std::string, std::string> backends();

/// Returns the address of a function, given its name, or null.
using SymbolLookup = std::function<void*(const std::string&)>;

/// Binds FFTW 3 from a library that is already loaded. Call it before any computation. `lookup`
/// must find "fftw_plan_dft_1d" and "fftw_execute_dft", and `name` is what backends() then reports.
/// Returns false, and changes nothing, if a function is missing or the environment selects Eigen.
/// The planner is shared with whatever else uses that library, which must not plan while a QT
/// computation runs.
bool bind_fftw(const std::string& name, const SymbolLookup& lookup);

/// The same with a private copy of the shared library that `lookup` points into, which has a
/// planner of its own. Nothing that other code does with FFTW then matters. If no copy can be
/// loaded it returns false, and backends() says so, with `name`, where that leaves Eigen in use.
bool bind_private_fftw(const std::string& name, const SymbolLookup& lookup);

/// As bind_fftw, for BLAS and LAPACK with 32-bit integers, reported as `name`. `lookup` must find
/// "dgemm", "dgemv", "dgetrf", "dgetrs" and "dgesdd", which it gets without an underscore.
bool bind_blas(const std::string& name, const SymbolLookup& lookup);

}  // namespace qtqbd
