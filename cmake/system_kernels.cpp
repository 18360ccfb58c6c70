// The library in the Python package is built without FFTW and BLAS. Its CMake package compiles this
// file into your program, to hand it those of your system before main() starts.
#include <qtqbd/kernels/backends.hpp>

extern "C" {
// Only their addresses are taken here.
#ifdef QTQBD_BIND_FFTW
void fftw_plan_dft_1d();
#endif
#ifdef QTQBD_BIND_LAPACK
void dgemm_();
void dgemv_();
void dgetrf_();
void dgetrs_();
void dgesdd_();
#endif

// The linker is told to look for this name, so it takes the file out of a static library too. Of
// several copies in one program, one is kept.
[[gnu::weak]] void qtqbd_bind_system_kernels() {
#ifdef QTQBD_BIND_FFTW
  if (qtqbd::backends()["fft"] == "Eigen") {
    qtqbd::bind_private_fftw("FFTW (system)", [](const std::string& /*name*/) {
      return reinterpret_cast<void*>(fftw_plan_dft_1d);
    });
  }
#endif
#ifdef QTQBD_BIND_LAPACK
  const std::map<std::string, void (*)()> functions{{"dgemm", dgemm_},
                                                    {"dgemv", dgemv_},
                                                    {"dgetrf", dgetrf_},
                                                    {"dgetrs", dgetrs_},
                                                    {"dgesdd", dgesdd_}};
  qtqbd::bind_blas("LAPACK (system)", [&](const std::string& name) {
    return reinterpret_cast<void*>(functions.at(name));
  });
#endif
}
}

namespace {

// Before the program's own static objects, which may compute.
[[gnu::constructor(200)]] void bind_at_start() { qtqbd_bind_system_kernels(); }

}  // namespace
