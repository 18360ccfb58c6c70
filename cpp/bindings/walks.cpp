#include "common.hpp"

namespace qtqbd::python {
namespace {

using Triples = std::vector<std::tuple<Index, Index, double>>;

bool read_step(PyObject* key, PyObject* rate, Step& step) {
  return read_real(rate, step.rate) && PyTuple_CheckExact(key) != 0 && PyTuple_Size(key) == 2 &&
         read_integer(PyTuple_GetItem(key, 0), step.d1) &&
         read_integer(PyTuple_GetItem(key, 1), step.d2);
}

// A dict of built-in numbers is read here, since other threads wait while Python runs. Anything
// else goes to `convert(steps, place)`, which returns triples or explains what is wrong.
template <class Place>
Steps to_steps(const py::handle& given, const py::function& convert, const Place& place) {
  if (PyDict_CheckExact(given.ptr()) != 0) {
    Steps steps(py::len(given));
    auto next = steps.begin();
    for (const auto& [key, rate] : py::reinterpret_borrow<py::dict>(given)) {
      if (!read_step(key.ptr(), rate.ptr(), *next)) break;
      ++next;
    }
    if (next == steps.end()) return steps;
  }
  Steps steps;
  for (const auto& [d1, d2, rate] : py::cast<Triples>(convert(given, place))) {
    steps.push_back({d1, d2, rate});
  }
  return steps;
}

void bind_compensation(py::module_& m) {
  py::class_<Compensation>(m, "Compensation")
      .def(py::init<const Walk&, const Options&>(), Compute())
      .def("distribution", &Compensation::distribution)
      .def("series",
           [](const Compensation& c) {
             py::list all;
             for (const CompensationSeries& s : c.series()) {
               all.append(py::make_tuple(s.starts_horizontal ? "horizontal" : "vertical", s.alpha,
                                         s.beta, s.coefficient));
             }
             return all;
           })
      .def("valid_from", &Compensation::valid_from)
      .def("eigenvalues", &Compensation::eigenvalues)
      .def("eigenvectors", &Compensation::eigenvectors, Compute())
      .def("resolvent", &Compensation::resolvent, Compute())
      .def("spectral_truncation", &Compensation::spectral_truncation, Compute());
}

}  // namespace

void bind_walks(py::module_& m) {
  using In = const py::object&;
  using Function = const py::function&;
  py::class_<Walk>(m, "Walk")
      .def(py::init(
          [](In interior, In horizontal, In vertical, In origin, bool discrete, Function convert) {
            // Braces keep the order, so that the first fault is the one reported.
            return Walk{to_steps(interior, convert, "interior"),
                        to_steps(horizontal, convert, "horizontal"),
                        to_steps(vertical, convert, "vertical"),
                        to_steps(origin, convert, "origin"), time_of(discrete)};
          }))
      .def_static("from_function",
                  [](In rates, Index c1, Index c2, bool discrete, bool trusted, Function convert) {
                    const InterruptScope interrupt(poll_python);
                    return Walk::from_function(
                        [&](Index n1, Index n2) {
                          return to_steps(rates(n1, n2), convert, std::pair(n1, n2));
                        },
                        c1, c2, time_of(discrete), homogeneity_of(trusted));
                  })
      .def("steps",
           [](const Walk& walk, Index n1, Index n2) {
             Triples triples;
             for (const Step& s : walk.steps(n1, n2)) triples.emplace_back(s.d1, s.d2, s.rate);
             return triples;
           })
      .def("thresholds", &Walk::thresholds)
      .def("discrete", [](const Walk& walk) { return walk.time() == Time::kDiscrete; })
      .def("process", py::overload_cast<const Walk&>(&to_process))
      .def("swapped", &Walk::swapped)
      .def("qbd",
           [](const Walk& walk) {
             const Qbd<QT> c = to_qbd(walk);
             return py::make_tuple(c.down, c.local, c.up, c.boundary_local, c.boundary_up,
                                   c.boundary_down);
           })
      .def(
          "stability",
          [](const Walk& walk) {
            Stability found = stability(walk);
            return std::pair(found.stable, std::move(found.reason));
          },
          Compute())
      .def("decay_rates", py::overload_cast<const Walk&>(&decay_rates), Compute())
      .def(
          "solve", [](const Walk& walk, const Options& o) { return solve(walk, o); }, Compute())
      .def("balance_residual",
           py::overload_cast<const Walk&, const Matrix&, Norm>(&balance_residual), Compute());
  m.def("significant_box", [](const Distribution& pi) { return significant_box(pi); }, Compute());
  bind_compensation(m);
}

}  // namespace qtqbd::python
