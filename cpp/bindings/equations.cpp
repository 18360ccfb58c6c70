#include "common.hpp"

namespace qtqbd::python {
namespace {

using namespace py::literals;

template <class Block>
void bind_quadratic(py::module_& m) {
  using In = const Block&;
  m.def("solve_quadratic", [](In down, In local, In up, const Options& options) {
    auto eq = unlocked([&] { return solve_quadratic(down, local, up, options); });
    return py::dict("G"_a = std::move(eq.G), "R"_a = std::move(eq.R), "U"_a = std::move(eq.U),
                    "discrete"_a = eq.discrete, "residual"_a = eq.residual,
                    "report"_a = to_dict(eq.report),
                    **(eq.drift ? to_dict(*eq.drift) : py::dict()));
  });
}

template <class Block>
void bind_residuals(py::module_& m) {
  using In = const Block&;
  m.def("residual_g", py::overload_cast<In, In, In, In, Norm>(&residual_g), Compute());
  m.def("residual_r", py::overload_cast<In, In, In, In, Norm>(&residual_r), Compute());
}

}  // namespace

void bind_equations(py::module_& m) {
  py::enum_<Norm>(m, "Norm").value("inf", Norm::kInf).value("qt", Norm::kQt);
  bind_quadratic<Matrix>(m);
  bind_quadratic<QT>(m);
  bind_quadratic<FiniteQT>(m);
  bind_quadratic<Sparse>(m);
  bind_quadratic<ComplexQT>(m);
  bind_quadratic<ComplexFiniteQT>(m);
  bind_residuals<Matrix>(m);
  bind_residuals<QT>(m);
  bind_residuals<FiniteQT>(m);
  m.def("spectral_radius", &spectral_radius, Compute());
  m.def("solve_power_series", [](const std::vector<Matrix>& blocks, const Options& options) {
    auto eq = unlocked([&] { return solve_power_series(blocks, options); });
    return py::dict("G"_a = std::move(eq.G), "U"_a = std::move(eq.U), "discrete"_a = eq.discrete,
                    "residual"_a = eq.residual, "report"_a = to_dict(eq.report),
                    **to_dict(eq.drift));
  });
  m.def("extinction", [](const Vector& death, const Matrix& birth, const Options& options) {
    auto found = unlocked([&] { return extinction(death, birth, options); });
    return py::dict("probability"_a = std::move(found.probability),
                    "survival"_a = std::move(found.survival), "growth"_a = found.growth,
                    "residual"_a = found.residual, "report"_a = to_dict(found.report));
  });
  m.def("toeplitz_exponential", &toeplitz_exponential, Compute());
}

}  // namespace qtqbd::python
