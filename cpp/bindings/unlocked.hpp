// Computing without the GIL.
#pragma once

#include <pybind11/pybind11.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>

#include "qtqbd/core/interrupt.hpp"
#include "qtqbd/core/warnings.hpp"

namespace qtqbd::python {

/// Holds a thread back from the GIL while another is briefly in Python between two computations.
/// Python would put the thread to sleep, and waking it takes longer than the wait. This is only a
/// matter of timing: the GIL itself still guards everything.
class Turn {
 public:
  Turn() { taken_at_.store(0); }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    const std::int64_t arrival = microseconds();
    for (std::int64_t now = arrival; now - arrival < kPatience; now = microseconds()) {
      std::int64_t taken = taken_at_.load();
      if (now - taken > kPatience && taken_at_.compare_exchange_strong(taken, now)) return;
      std::this_thread::yield();
    }
  }

 private:
  static std::int64_t microseconds() {
    return std::chrono::steady_clock::now().time_since_epoch() / std::chrono::microseconds(1);
  }

  // A thread that stays in Python for longer has other business there.
  static constexpr std::int64_t kPatience = 200;
  static inline std::atomic<std::int64_t> taken_at_{0};
};

/// Lets other Python threads run during a computation, and Ctrl-C end it.
class Unlocked {
  InterruptScope interrupt_{[] {
    const pybind11::gil_scoped_acquire lock;
    if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
  }};
  WarningScope warnings_{[](Warning kind, const std::string& message) {
    const pybind11::gil_scoped_acquire lock;
    const auto category = pybind11::module_::import("qtqbd.errors")
                              .attr(kind == Warning::kOption ? "OptionWarning" : "AccuracyWarning");
    pybind11::module_::import("qtqbd.settings").attr("warn")(pybind11::make_tuple(message), category);
  }};
  pybind11::gil_scoped_release release_;
  Turn turn_;
};
using Compute = pybind11::call_guard<Unlocked>;

template <class Function>
auto unlocked(const Function& function) {
  const Unlocked guard;
  return function();
}

}  // namespace qtqbd::python
