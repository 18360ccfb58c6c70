// An instance of FFTW that no other code can reach.
//
// FFTW has one planner for each loaded instance. It is not thread-safe, and it holds the thread
// count and the wisdom that decide which algorithm a plan gets. The loader takes a copy of the
// library's file for another library, and so gives it a planner of its own.
#pragma once

#include "qtqbd/kernels/backends.hpp"

namespace qtqbd {

/// Loads a copy of the shared library that holds this function of FFTW, for good. The lookup is
/// empty if that cannot be done.
SymbolLookup load_private_fftw(void* function);

}  // namespace qtqbd
