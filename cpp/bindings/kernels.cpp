#include "common.hpp"

namespace qtqbd::python {
namespace {

// Python gives addresses as integers, with 0 for a function that it could not find.
SymbolLookup lookup_through(const py::function& address_of) {
  return
      [&address_of](const std::string& name) { return PyLong_AsVoidPtr(address_of(name).ptr()); };
}

}  // namespace

void bind_kernels(py::module_& m) {
  m.def("backends", &backends);
  m.def("bind_private_fftw", [](const std::string& name, const py::function& address_of) {
    return bind_private_fftw(name, lookup_through(address_of));
  });
  m.def("bind_blas", [](const std::string& name, const py::function& address_of) {
    return bind_blas(name, lookup_through(address_of));
  });
  m.def("open_capsule", [](const py::capsule& capsule) {
    return std::pair(std::string(capsule.name()),
                     reinterpret_cast<std::uintptr_t>(capsule.get_pointer()));
  });
}

}  // namespace qtqbd::python
