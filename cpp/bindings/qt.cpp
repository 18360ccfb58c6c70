#include "../src/core/unused_options.hpp"
#include "common.hpp"
#include "qtqbd/qt/solve.hpp"

namespace qtqbd::python {
namespace {

using Indices = Eigen::Matrix<Index, Eigen::Dynamic, 1>;

Truncation truncation(const Options& options) {
  warn_of_unused(options, "quasi-Toeplitz arithmetic", {Option::kTol, Option::kLimits});
  return {options.tol.value_or(Truncation{}.tol), options.limits};
}

std::pair<Matrix, Vector> unpack(Columns columns) {
  return {std::move(columns.decaying), std::move(columns.constant)};
}

}  // namespace

void bind_qt(py::module_& m) {
  py::class_<Laurent>(m, "Laurent")
      .def(py::init<Index, Vector>())
      .def(py::init<const std::map<Index, double>&>())
      .def_property_readonly("low", &Laurent::low)
      .def_property_readonly("coefficients", &Laurent::coefficients);

  m.def(
      "wiener_hopf",
      [](const Laurent& a, const Options& options) {
        const Truncation cut = truncation(options);
        WienerHopf factors = wiener_hopf(a, cut.limits, cut.tol);
        return std::pair(std::move(factors.upper), std::move(factors.lower));
      },
      Compute());

  py::class_<QT>(m, "QT")
      .def_static(
          "from_dense",
          [](const Laurent& a, const Matrix& e, const Vector& limit, const Options& o) {
            return QT(a, e, limit, truncation(o));
          },
          Compute())
      .def_static(
          "from_factors",
          [](const Laurent& a, const Matrix& u, const Matrix& v, const Vector& limit,
             const Options& o) { return QT::from_factors(a, u, v, limit, truncation(o)); },
          Compute())
      .def_static("from_parts", &QT::from_parts)
      .def_property_readonly("symbol", &QT::symbol)
      .def_property_readonly("u", &QT::u)
      .def_property_readonly("v", &QT::v)
      .def_property_readonly("limit", &QT::limit)
      .def(
          "section",
          [](const QT& a, const Indices& rows, const Indices& cols) {
            return a.section(std::vector<Index>(rows.begin(), rows.end()),
                             std::vector<Index>(cols.begin(), cols.end()));
          },
          Compute())
      .def(
          "apply", [](const QT& a, const Matrix& x) { return unpack(a.apply(x)); }, Compute())
      .def("apply_transposed", &QT::apply_transposed, Compute())
      .def(
          "row_sums", [](const QT& a) { return unpack(a.row_sums()); }, Compute())
      .def("transpose", &QT::transpose)
      .def("scaled", [](const QT& a, double factor) { return factor * a; })
      .def(
          "add",
          [](const QT& a, const QT& b, const Options& o) { return add(a, b, truncation(o)); },
          Compute())
      .def(
          "multiply",
          [](const QT& a, const QT& b, const Options& o) { return multiply(a, b, truncation(o)); },
          Compute())
      .def(
          "inverse", [](const QT& a, const Options& o) { return a.inverse(truncation(o)); },
          Compute())
      .def(
          "solve",
          [](const QT& a, const Matrix& b, const Options& o) {
            return unpack(a.solve(b, truncation(o)));
          },
          Compute())
      .def(
          "solve_qt",
          [](const QT& a, const QT& b, const Options& o) { return solve(a, b, truncation(o)); },
          Compute())
      .def(
          "power", [](const QT& a, Index n, const Options& o) { return a.power(n, truncation(o)); },
          Compute())
      .def(
          "compressed", [](const QT& a, const Options& o) { return a.compressed(truncation(o)); },
          Compute())
      .def("norm_inf", &QT::norm_inf, Compute())
      .def("norm_one", &QT::norm_one, Compute())
      .def("norm_qt", &QT::norm_qt, Compute());
}

}  // namespace qtqbd::python
