// Background work that has to be done in order.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "libclient/task_pool.hpp"

namespace adios {

/// Runs its tasks one after another, so however many wait, it takes one thread of the pool.
/// Safe from any thread.
class SerialQueue {
 public:
  explicit SerialQueue(TaskPool& pool) : pool_(pool) {}
  SerialQueue(const SerialQueue&) = delete;
  SerialQueue& operator=(const SerialQueue&) = delete;
  ~SerialQueue() { await(); }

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
