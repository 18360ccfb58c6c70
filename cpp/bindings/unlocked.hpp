// Computing without the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include "qtqbd/core/interrupt.hpp"
#include "qtqbd/core/warnings.hpp"

namespace qtqbd::python {

/// Raises what a signal's handler raises, or the poll of this thread's watcher. Takes the GIL.
void poll_python();
/// Hands a warning to this thread's watcher, or else issues it. Takes the GIL.
void warn_python(Warning kind, const std::string& message);
/// Calls `function` with a watcher on this thread: an object with the methods poll() and
/// warn(message, category). It stands in for the signals that only the main thread gets.
pybind11::object call_watched(pybind11::handle watcher, const pybind11::function& function);

/// Lets the interpreter exit while daemon threads are inside this module.
void prepare_for_exit();

/// Lets other Python threads run during a computation, and Ctrl-C end it.
class Unlocked {
  InterruptScope interrupt_{poll_python};
  WarningScope warnings_{warn_python};
  pybind11::gil_scoped_release release_;
};
using Compute = pybind11::call_guard<Unlocked>;

template <class Function>
auto unlocked(const Function& function) {
  const Unlocked guard;
  return function();
}

}  // namespace qtqbd::python
