// Daemon threads at the interpreter's exit.
//
// Once Python is finalizing, it ends any other thread that asks for the GIL, with pthread_exit.
// glibc then unwinds that thread's stack. A destructor that asks for the GIL again aborts the
// process, and one that drops a reference does so without the GIL. So such a thread is put to sleep
// for good instead, as Python itself does from 3.14 on.
//
// The linker's --wrap (see CMakeLists.txt) sends this module's calls of the functions below through
// here, pybind11's own among them. So a binding that calls into Python needs no care of its own.
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

#include "unlocked.hpp"

namespace qtqbd::python {
namespace {

// Computations poll several times a second. This only bounds the wait for one that does not.
constexpr std::chrono::seconds kLongestWaitAtExit{5};

std::atomic<std::thread::id> exiting_thread;
std::atomic<int> computing_threads{0};
thread_local bool computing = false;

[[maybe_unused]] void set_computing(bool now) {
  if (std::exchange(computing, now) != now) computing_threads += now ? 1 : -1;
}

bool left_behind() {
#if PY_VERSION_HEX >= 0x030D0000
  if (Py_IsFinalizing() == 0) return false;
#else
  if (_Py_IsFinalizing() == 0) return false;
#endif
  const std::thread::id exiting = exiting_thread;
  return exiting != std::thread::id() && exiting != std::this_thread::get_id();
}

[[noreturn]] void sleep_for_good() {
  for (;;) pause();
}

// A function of Python's is C and throws nothing, so what is caught here is pthread_exit.
template <class Function, class... Arguments>
auto call_or_sleep(Function* function, Arguments... arguments) {
  if (left_behind()) sleep_for_good();
  try {
    return function(arguments...);
  } catch (...) {
    sleep_for_good();
  }
}

// The BLAS frees its buffers when the process exits. No thread may be inside it by then.
void wait_for_computations() {
  const auto deadline = std::chrono::steady_clock::now() + kLongestWaitAtExit;
  while (computing_threads > 0 && std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace

void prepare_for_exit() {
  pybind11::module_::import("atexit").attr("register")(
      pybind11::cpp_function([] { exiting_thread = std::this_thread::get_id(); }));
  Py_AtExit(wait_for_computations);
  pthread_atfork(nullptr, nullptr, [] { computing_threads = computing ? 1 : 0; });
}

#ifdef QTQBD_WRAPS_PYTHON
// NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names
extern "C" {

decltype(PyEval_SaveThread) __real_PyEval_SaveThread;
PyThreadState* __wrap_PyEval_SaveThread() {
  if (!left_behind()) set_computing(true);
  return call_or_sleep(__real_PyEval_SaveThread);
}

decltype(PyEval_RestoreThread) __real_PyEval_RestoreThread;
void __wrap_PyEval_RestoreThread(PyThreadState* state) {
  set_computing(false);
  call_or_sleep(__real_PyEval_RestoreThread, state);
}

decltype(PyGILState_Ensure) __real_PyGILState_Ensure;
PyGILState_STATE __wrap_PyGILState_Ensure() {
  set_computing(false);
  return call_or_sleep(__real_PyGILState_Ensure);
}

decltype(PyGILState_Release) __real_PyGILState_Release;
void __wrap_PyGILState_Release(PyGILState_STATE before) {
  if (!left_behind()) set_computing(before == PyGILState_UNLOCKED);
  call_or_sleep(__real_PyGILState_Release, before);
}

decltype(PyObject_CallObject) __real_PyObject_CallObject;
PyObject* __wrap_PyObject_CallObject(PyObject* function, PyObject* arguments) {
  return call_or_sleep(__real_PyObject_CallObject, function, arguments);
}

decltype(PyObject_Vectorcall) __real_PyObject_Vectorcall;
PyObject* __wrap_PyObject_Vectorcall(PyObject* function, PyObject* const* arguments,
                                     std::size_t count, PyObject* names) {
  return call_or_sleep(__real_PyObject_Vectorcall, function, arguments, count, names);
}

// NumPy also lets go of the GIL, as it copies an argument, and is not called by name. A thread that
// is ended there gets as far as the first object that it would free.
decltype(_Py_Dealloc) __real__Py_Dealloc;
void __wrap__Py_Dealloc(PyObject* object) { call_or_sleep(__real__Py_Dealloc, object); }
}
// NOLINTEND(bugprone-reserved-identifier)
#endif

}  // namespace qtqbd::python
