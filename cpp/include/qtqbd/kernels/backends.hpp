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

/// Binds FFTW 3 from a library that is already loaded. Call it before any computation.
/// Returns false, and changes nothing, if a function is missing. The planner is then shared with
/// whatever else uses that library, which must not plan while a QT computation runs.
bool bind_fftw(const std::string& name, const SymbolLookup& lookup);

/// The same with a private copy of that shared library, which has a planner of its own. Nothing
/// that other code does with FFTW then matters. If no copy can be loaded it returns false, and
/// backends() says so where that leaves Eigen in use.
bool bind_private_fftw(const std::string& name, const SymbolLookup& lookup);

/// The same for BLAS and LAPACK with 32-bit integers. Names come without an underscore: "dgemm".
bool bind_blas(const std::string& name, const SymbolLookup& lookup);

}  // namespace qtqbd
