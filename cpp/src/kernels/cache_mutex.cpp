#include "kernels/cache_mutex.hpp"

#if __has_include(<pthread.h>)
#include <pthread.h>
#endif

namespace qtqbd {
namespace {

std::mutex shared_caches;

#if __has_include(<pthread.h>)
void lock_caches() { shared_caches.lock(); }
void unlock_caches() { shared_caches.unlock(); }
[[maybe_unused]] const int fork_handlers =
    pthread_atfork(lock_caches, unlock_caches, unlock_caches);
#endif

}  // namespace

std::mutex& cache_mutex() { return shared_caches; }

}  // namespace qtqbd
