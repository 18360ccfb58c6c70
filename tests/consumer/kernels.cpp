// The package must use the kernels that CMake found for it.
#include <iostream>
#include <qtqbd/kernels/backends.hpp>

int main() {
  bool bound = true;
  for (const auto& [kind, name] : qtqbd::backends()) std::cout << kind << ": " << name << '\n';
#ifdef QTQBD_BIND_FFTW
  bound = bound && qtqbd::backends()["fft"] == "FFTW (system)";
#endif
#ifdef QTQBD_BIND_LAPACK
  bound = bound && qtqbd::backends()["blas"] == "LAPACK (system)";
#endif
  return bound ? 0 : 1;
}
