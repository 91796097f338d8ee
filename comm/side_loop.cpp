#include "comm/side_loop.hpp"

namespace adios {

SideLoop::SideLoop(IoLoop& host) : host_(host), timers_([this](Instant due) { set_alarm(due); }) {}

SideLoop::~SideLoop() {
  stop();
  timers_.clear();
}

void SideLoop::stop() {
  std::unique_lock lock(mutex_);
  stopped_ = true;
  drained_.wait(lock, [this] { return !has_job_; });
}

void SideLoop::post(Task task) {
  const std::lock_guard lock(mutex_);
  if (stopped_) return;
  tasks_.push_back(std::move(task));
  if (!std::exchange(has_job_, true)) host_.offload([this] { run_batch(); });
}

/// Ending the job after each batch lets what it has posted to the host go out.
void SideLoop::run_batch() {
  std::unique_lock lock(mutex_);
  std::vector<Task> batch = std::exchange(tasks_, {});
  lock.unlock();
  for (Task& task : batch) std::exchange(task, nullptr)();
  lock.lock();
  has_job_ = !tasks_.empty();
  has_job_ ? host_.offload([this] { run_batch(); }) : drained_.notify_all();
}

TimerId SideLoop::after(Duration delay, Task task) {
  return timers_.add(now(), delay, std::move(task));
}

void SideLoop::set_alarm(Instant due) {
  host_.post([this, due] {
    host_.cancel(alarm_);
    alarm_ = host_.after(due - now(), [this] { post([this] { timers_.run_due(now()); }); });
  });
}

}  // namespace adios
