// Warnings that have no Report to travel in.
#pragma once

#include <functional>
#include <string>

namespace qtqbd {

enum class Warning : unsigned char {
  kAccuracy,  ///< the result has fewer correct digits than usual
  kOption,    ///< an option was set that has no effect on this call
};

/// While it lives, the warnings of this thread go to `handler`, which may throw to abandon the
/// computation. Outside any scope they are written to the standard error stream.
class WarningScope {
 public:
  using Handler = std::function<void(Warning, const std::string&)>;

  explicit WarningScope(Handler handler);
  ~WarningScope();
  WarningScope(const WarningScope&) = delete;
  WarningScope& operator=(const WarningScope&) = delete;

  /// Tells the innermost scope of this thread.
  static void warn(Warning kind, const std::string& message);

 private:
  Handler handler_;
  WarningScope* outer_;
};

}  // namespace qtqbd
