#pragma once

#include <utility>

#include "common/loop.hpp"

namespace adios {

/// Notices a wait that makes no progress. Progress costs no more than a look at the clock.
class StallTimer {
 public:
  StallTimer(Loop& loop, Task stalled) : loop_(loop), stalled_(std::move(stalled)) {}
  StallTimer(const StallTimer&) = delete;
  StallTimer& operator=(const StallTimer&) = delete;
  ~StallTimer() { stop(); }

  /// A wait begins, or has made progress.
  void restart(Duration timeout) {
    since_ = loop_.now();
    timeout_ = timeout;
    if (!running()) arm(timeout);
  }
  void stop() {
    if (running()) loop_.cancel(std::exchange(timer_, {}));
  }
  bool running() const { return timer_ != TimerId{}; }

 private:
  void arm(Duration delay) {
    timer_ = loop_.after(delay, [this] {
      timer_ = {};
      const Duration left = timeout_ - (loop_.now() - since_);
      if (left > Duration::zero()) return arm(left);
      const Task stalled = stalled_;  // It may destroy this timer.
      stalled();
    });
  }

  Loop& loop_;
  Task stalled_;
  Instant since_;
  Duration timeout_{};
  TimerId timer_{};
};

/// "within 2.5 s", for messages.
inline std::string within_text(Duration timeout) {
  return fmt::format("within {:g} s", std::chrono::duration<double>(timeout).count());
}

}  // namespace adios
