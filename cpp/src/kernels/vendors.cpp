#include "kernels/vendors.hpp"

#include <cstdlib>

#include "kernels/private_fftw.hpp"
#include "qtqbd/kernels/backends.hpp"

extern "C" {
#ifdef QTQBD_SYSTEM_FFTW
void* fftw_plan_dft_1d(int, void*, void*, int, unsigned);
void fftw_execute_dft(void*, void*, void*);

#endif
#ifdef QTQBD_SYSTEM_LAPACK
qtqbd::Gemm dgemm_;
qtqbd::Gemv dgemv_;
qtqbd::Getrf dgetrf_;
qtqbd::Getrs dgetrs_;
qtqbd::Gesdd dgesdd_;
#endif
}

namespace qtqbd {
namespace {

bool eigen_requested(const char* variable) {
  const char* value = std::getenv(variable);
  return value != nullptr && std::string(value) == "eigen";
}

template <class Function>
bool find_symbol(const SymbolLookup& lookup, const char* name, Function*& slot) {
  slot = reinterpret_cast<Function*>(lookup(name));
  return slot != nullptr;
}

bool find_fftw(const SymbolLookup& lookup, FftwTable& table) {
  return lookup && find_symbol(lookup, "fftw_plan_dft_1d", table.plan) &&
         find_symbol(lookup, "fftw_execute_dft", table.execute);
}

FftwTable linked_fftw() {
#ifdef QTQBD_SYSTEM_FFTW
  if (!eigen_requested("QTQBD_FFT")) {
    FftwTable table{"FFTW (system)"};
    if (find_fftw(load_private_fftw(reinterpret_cast<void*>(fftw_plan_dft_1d)), table))
      return table;
    return {"FFTW (system, shared planner)", fftw_plan_dft_1d, fftw_execute_dft};
  }
#endif
  return {};
}

BlasTable linked_blas() {
#ifdef QTQBD_SYSTEM_LAPACK
  if (!eigen_requested("QTQBD_BLAS")) {
    return {"LAPACK (system)", dgemm_, dgemv_, dgetrf_, dgetrs_, dgesdd_};
  }
#endif
  return {};
}

}  // namespace

FftwTable& fftw() {
  static FftwTable table = linked_fftw();
  return table;
}

BlasTable& blas() {
  static BlasTable table = linked_blas();
  return table;
}

std::map<std::string, std::string> backends() {
  return {{"fft", fftw().name}, {"blas", blas().name}};
}

bool bind_fftw(const std::string& name, const SymbolLookup& lookup) {
  FftwTable table{name};
  const bool found = !eigen_requested("QTQBD_FFT") && find_fftw(lookup, table);
  if (found) fftw() = std::move(table);
  return found;
}

bool bind_private_fftw(const std::string& name, const SymbolLookup& lookup) {
  if (eigen_requested("QTQBD_FFT")) return false;
  if (bind_fftw(name, load_private_fftw(lookup("fftw_plan_dft_1d")))) return true;
  if (fftw().plan == nullptr)
    fftw().name = "Eigen, since no private copy of " + name + " would load";
  return false;
}

bool bind_blas(const std::string& name, const SymbolLookup& lookup) {
  BlasTable table{name};
  const bool found =
      !eigen_requested("QTQBD_BLAS") && find_symbol(lookup, "dgemm", table.gemm) &&
      find_symbol(lookup, "dgemv", table.gemv) && find_symbol(lookup, "dgetrf", table.getrf) &&
      find_symbol(lookup, "dgetrs", table.getrs) && find_symbol(lookup, "dgesdd", table.gesdd);
  if (found) blas() = std::move(table);
  return found;
}

}  // namespace qtqbd
