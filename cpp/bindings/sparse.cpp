#include "finite/hodlr_arithmetic.hpp"
#include "structured.hpp"

namespace qtqbd::python {

void bind_sparse(py::module_& m) {
  py::class_<Sparse>(m, "Sparse")
      .def(py::init(
          [](Index rows, Index cols, const Indices& i, const Indices& j, const Vector& values) {
            std::vector<Sparse::Entry> entries(std::min({i.size(), j.size(), values.size()}));
            for (Index k = 0; k < static_cast<Index>(entries.size()); ++k)
              entries[k] = {i[k], j[k], values[k]};
            return Sparse(rows, cols, std::move(entries));
          }))
      .def_static("of_finite", py::overload_cast<const FiniteQT&>(&Sparse::of), Compute());

  py::class_<Hodlr>(m, "Hodlr")
      .def_static("from_parts", &Hodlr::from_parts)
      .def("parts", &Hodlr::parts)
      .def("leaf", &Hodlr::leaf)
      .def("rows", &Hodlr::rows)
      .def("rank", &Hodlr::rank)
      .def("apply", &Hodlr::apply, Compute())
      .def("apply_transposed", &Hodlr::apply_transposed, Compute())
      .def("transpose", &Hodlr::transpose, Compute())
      .def("plus_identity",
           [](const Hodlr& a, double c) {
             return rescaled(a, {}, {}, Vector::Constant(a.rows(), c));
           })
      .def("to_dense", &Hodlr::to_dense, Compute())
      .def("section", section_of<Hodlr>, Compute());

  m.def("solve_toeplitz", &solve_toeplitz<double>, Compute());
  m.def("solve_complex_toeplitz", &solve_toeplitz<Complex>, Compute());
}

}  // namespace qtqbd::python
