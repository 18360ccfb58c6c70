#include "unlocked.hpp"

#include <utility>

namespace qtqbd::python {
namespace {

thread_local pybind11::handle current_watcher;

}  // namespace

void poll_python() {
  const pybind11::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  if (current_watcher) current_watcher.attr("poll")();
}

void warn_python(Warning kind, const std::string& message) {
  using Module = pybind11::module_;
  const pybind11::gil_scoped_acquire lock;
  const pybind11::object category =
      Module::import("qtqbd.errors")
          .attr(kind == Warning::kOption ? "OptionWarning" : "AccuracyWarning");
  if (current_watcher) {
    current_watcher.attr("warn")(message, category);
  } else {
    Module::import("qtqbd.settings").attr("warn")(pybind11::make_tuple(message), category);
  }
}

pybind11::object call_watched(pybind11::handle watcher, const pybind11::function& function) {
  struct Restore {
    pybind11::handle outer;
    ~Restore() { current_watcher = outer; }
  } const restore{std::exchange(current_watcher, watcher)};
  return function();
}

}  // namespace qtqbd::python
