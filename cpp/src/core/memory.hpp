// Refusing a job that would run out of memory, before it starts.
#pragma once

#include <string>

namespace qtqbd {

/// Throws LimitError unless the system grants this process room for so many doubles. `job`
/// completes "... needs about 3 GB". The room is asked for and given back untouched.
void require_memory(double numbers, const std::string& job);

}  // namespace qtqbd
