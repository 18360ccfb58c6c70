#include "structured.hpp"

namespace qtqbd::python {
namespace {

template <class T>
void bind_finite_qt(py::module_& m, const char* name) {
  using M = BasicFiniteQT<T>;
  using Symbol = BasicLaurent<T>;
  using Dense = MatrixOf<T>;
  bind_structured<BasicFiniteQT, T>(m, name)
      .def_static(
          "from_corners",
          [](const Symbol& a, Index rows, Index cols, const Dense& top, const Dense& bottom,
             const Options& o) { return M(a, rows, cols, top, bottom, truncation(o)); },
          Compute())
      .def_static(
          "from_factors",
          [](const Symbol& a, Index rows, Index cols, const Dense& u, const Dense& v,
             const Dense& w, const Dense& z, const Options& o) {
            return M::from_factors(a, rows, cols, {u, v}, {w, z}, truncation(o));
          },
          Compute())
      .def_static("from_parts", &M::from_parts)
      .def_static("from_dense", &M::from_dense)
      .def_property_readonly("shape", [](const M& a) { return std::pair(a.rows(), a.cols()); })
      .def_property_readonly("head", &M::head)
      .def_property_readonly("tail", &M::tail)
      .def_property_readonly("entries", &M::entries)
      .def("to_dense", &M::to_dense, Compute())
      .def("apply", &M::apply, Compute())
      .def("solve", with_cut<M, Dense>(&M::solve), Compute())
      .def("norm_frobenius", &M::norm_frobenius, Compute());
}

}  // namespace

void bind_finite(py::module_& m) {
  bind_finite_qt<double>(m, "FiniteQT");
  bind_finite_qt<Complex>(m, "ComplexFiniteQT");
}

}  // namespace qtqbd::python
