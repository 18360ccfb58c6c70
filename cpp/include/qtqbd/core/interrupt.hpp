// Stopping a long computation from outside.
#pragma once

#include <chrono>
#include <functional>

namespace qtqbd {

/// While it lives, the library calls `poll` on this thread about every 50 ms. `poll` throws to
/// abandon the computation.
class InterruptScope {
 public:
  /// `poll` must not be empty. Scopes nest: destroy them on their own thread, the last one first.
  explicit InterruptScope(std::function<void()> poll);
  ~InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

  /// Polls the innermost scope of this thread if it is due, and passes on what that throws. Outside
  /// any scope it does nothing.
  static void check();

 private:
  std::function<void()> poll_;
  std::chrono::steady_clock::time_point due_;
  InterruptScope* outer_;
};

}  // namespace qtqbd
