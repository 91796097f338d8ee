// Background work that has to be done in order.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "libclient/task_pool.hpp"

namespace adios {

/// Runs its tasks one after another, so however many wait, it takes one thread of the pool.
/// Safe from any thread.
class Backlog {
 public:
  explicit Backlog(TaskPool& pool) : pool_(pool) {}
  Backlog(const Backlog&) = delete;
  Backlog& operator=(const Backlog&) = delete;
  ~Backlog() { await(); }

  /// As TaskPool::submit.
  Result<> submit(Task task);
  /// Returns once it has no task. Not for a task to call.
  void await();

 private:
  void work_off();

  TaskPool& pool_;
  std::mutex mutex_;
  std::condition_variable done_;
  std::deque<Task> tasks_;  ///< The first is running.
};

}  // namespace adios
