#include "structured.hpp"

namespace qtqbd::python {
namespace {

template <class T>
std::pair<MatrixOf<T>, VectorOf<T>> unpack(BasicColumns<T> columns) {
  return {std::move(columns.decaying), std::move(columns.constant)};
}

template <class T>
void bind_symbol(py::module_& m, const char* name) {
  using Symbol = BasicLaurent<T>;
  py::class_<Symbol>(m, name)
      .def(py::init<Index, VectorOf<T>>())
      .def(py::init<const std::map<Index, T>&>())
      .def_property_readonly("low", &Symbol::low)
      .def_property_readonly("coefficients", &Symbol::coefficients)
      .def(
          "wiener_hopf",
          [](const Symbol& a, const Options& options) {
            const Truncation cut = truncation(options);
            BasicWienerHopf<T> factors = wiener_hopf(a, cut.limits, cut.tol);
            return std::pair(std::move(factors.upper), std::move(factors.lower));
          },
          Compute());
}

template <class T>
void bind_semi_infinite(py::module_& m, const char* name) {
  using M = BasicQT<T>;
  using Symbol = BasicLaurent<T>;
  using Dense = MatrixOf<T>;
  bind_structured<BasicQT, T>(m, name)
      .def_static(
          "from_dense",
          [](const Symbol& a, const Dense& e, const VectorOf<T>& limit, const Options& o) {
            return M(a, e, limit, truncation(o));
          },
          Compute())
      .def_static("from_factors", with_cut<Symbol, Dense, Dense, VectorOf<T>>(&M::from_factors),
                  Compute())
      .def_static("from_parts", &M::from_parts)
      .def_property_readonly("u", &M::u)
      .def_property_readonly("v", &M::v)
      .def_property_readonly("limit", &M::limit)
      .def(
          "apply", [](const M& a, const Dense& x) { return unpack(a.apply(x)); }, Compute())
      .def(
          "row_sums", [](const M& a) { return unpack(a.row_sums()); }, Compute())
      .def(
          "solve",
          [](const M& a, const Dense& b, const Options& o) {
            return unpack(a.solve(b, truncation(o)));
          },
          Compute())
      .def(
          "eigenvalues", [](const M& a) { return isolated_eigenvalues(a); }, Compute())
      .def(
          "eigenpairs",
          [](const M& a) {
            Eigenpairs found = isolated_eigenpairs(a);
            return std::pair(std::move(found.values), std::move(found.vectors));
          },
          Compute());
}

}  // namespace

void bind_qt(py::module_& m) {
  bind_symbol<double>(m, "Laurent");
  bind_symbol<Complex>(m, "ComplexLaurent");
  bind_semi_infinite<double>(m, "QT");
  bind_semi_infinite<Complex>(m, "ComplexQT");
}

}  // namespace qtqbd::python
