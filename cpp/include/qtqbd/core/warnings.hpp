// Warnings that have no Report to travel in.
#pragma once

#include <functional>
#include <string>

namespace qtqbd {

/// What a warning is about.
enum class Warning : unsigned char {
  kAccuracy,  ///< the result has fewer correct digits than usual
  kOption,    ///< an option was set that has no effect on this call
};

/// While it lives, the warnings of this thread go to `handler`, which may throw to abandon the
/// computation. Outside any scope they are written to the standard error stream.
class WarningScope {
 public:
  /// Gets the kind of a warning and its message.
  using Handler = std::function<void(Warning, const std::string&)>;

  /// `handler` must not be empty. Scopes nest: destroy them on their own thread, the last one
  /// first.
  explicit WarningScope(Handler handler);
  ~WarningScope();
  WarningScope(const WarningScope&) = delete;
  WarningScope& operator=(const WarningScope&) = delete;

  /// Passes `kind` and `message` to the innermost scope of this thread.
  static void warn(Warning kind, const std::string& message);

 private:
  Handler handler_;
  WarningScope* outer_;
};

}  // namespace qtqbd
