// The one lock of the library.
#pragma once

#include <mutex>

namespace qtqbd {

/// Guards what threads share: plans and other caches. fork() waits for it, so a child never finds
/// it locked. Hold it briefly, and call nothing meanwhile that polls an InterruptScope.
std::mutex& cache_mutex();

}  // namespace qtqbd
