#include "qtqbd/core/warnings.hpp"

#include <cstdio>
#include <utility>

namespace qtqbd {
namespace {

thread_local WarningScope* innermost_listener = nullptr;

}  // namespace

WarningScope::WarningScope(Handler handler)
    : handler_(std::move(handler)), outer_(std::exchange(innermost_listener, this)) {}

WarningScope::~WarningScope() { innermost_listener = outer_; }

void WarningScope::warn(Warning kind, const std::string& message) {
  if (innermost_listener != nullptr) {
    innermost_listener->handler_(kind, message);
  } else {
    static_cast<void>(std::fprintf(stderr, "qtqbd: warning: %s\n", message.c_str()));
  }
}

}  // namespace qtqbd
