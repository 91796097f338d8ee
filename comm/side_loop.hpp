#pragma once

#include <condition_variable>
#include <mutex>
#include <vector>

#include "comm/io_loop.hpp"
#include "comm/timers.hpp"

namespace adios {

/// A Loop whose tasks may block. They run as jobs of `host`, which must be stopped first and
/// destroyed last.
class SideLoop final : public Loop {
 public:
  explicit SideLoop(IoLoop& host);
  ~SideLoop() override;

  /// From outside: waits for the tasks posted so far. Timers, and tasks posted later, never run.
  void stop();

  void post(Task task) override;
  TimerId after(Duration delay, Task task) override;
  void cancel(TimerId timer) override { timers_.cancel(timer); }
  Instant now() const override { return host_.now(); }
  int64_t wall_ns() const override { return host_.wall_ns(); }

 private:
  void run_batch();
  void set_alarm(Instant due);

  IoLoop& host_;
  std::mutex mutex_;
  std::condition_variable drained_;
  std::vector<Task> tasks_;
  bool has_job_ = false;
  bool stopped_ = false;
  TimerId alarm_{};  ///< The host's, and used on that loop.
  Timers timers_;
};

}  // namespace adios
