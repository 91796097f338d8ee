// Threads for blocking client calls that run in the background.
#pragma once

#include <atomic>
#include <cstddef>

#include "common/loop.hpp"
#include "common/result.hpp"

namespace adios {

/// Starts tasks in the order given, on threads that are made as needed, take no signals and last
/// until the process ends. So a pool is a `constinit` global. A forked child gets an empty one.
class TaskPool {
 public:
  explicit constexpr TaskPool(size_t max_threads) : max_threads_(max_threads) {}

  /// `task` does not throw, and waits for no task that was given to this pool after it. Fails if
  /// the system grants no thread at all.
  Result<> submit(Task task);

 private:
  struct Crew;
  Crew& crew();

  size_t max_threads_;
  std::atomic<Crew*> crew_ = nullptr;
};

}  // namespace adios
