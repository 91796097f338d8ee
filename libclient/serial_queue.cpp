#include "libclient/serial_queue.hpp"

#include "libclient/interface.hpp"

namespace adios {

Result<> SerialQueue::submit(Task task) {
  const std::lock_guard lock(mutex_);
  tasks_.push_back(std::move(task));
  if (tasks_.size() > 1) return {};
  Result<> submitted = without_exceptions([&] { return pool_.submit([this] { work_off(); }); });
  if (!submitted) tasks_.clear();
  return submitted;
}

void SerialQueue::await() {
  std::unique_lock lock(mutex_);
  done_.wait(lock, [&] { return tasks_.empty(); });
}

void SerialQueue::work_off() {
  std::unique_lock lock(mutex_);
  while (!tasks_.empty()) {
    const Task& task = tasks_.front();
    lock.unlock();
    task();
    lock.lock();
    tasks_.pop_front();
  }
  done_.notify_all();
}

}  // namespace adios
