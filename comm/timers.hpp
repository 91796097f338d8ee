// A loop's timers, which share one alarm.
#pragma once

#include <algorithm>
#include <map>
#include <utility>

#include "common/loop.hpp"

namespace adios {

class Timers {
 public:
  /// `set_alarm` replaces the moment at which `run_due` is to be called.
  explicit Timers(std::function<void(Instant)> set_alarm) : set_alarm_(std::move(set_alarm)) {}
  Timers(const Timers&) = delete;
  Timers& operator=(const Timers&) = delete;
  ~Timers() { clear(); }

  TimerId add(Instant now, Duration delay, Task task) {
    const TimerId id{++last_id_};
    const Instant due = now + std::clamp(delay, Duration::zero(), Instant::max() - now);
    deadlines_.emplace(id, due);
    tasks_.emplace(std::pair(due, id), std::move(task));
    ring_by(due);
    return id;
  }

  /// The alarm stays: ringing once for nothing is cheaper than moving it for each call.
  void cancel(TimerId timer) {
    if (const auto deadline = deadlines_.extract(timer)) {
      const auto cancelled = tasks_.extract({deadline.mapped(), timer});
    }
  }

  void run_due(Instant now) {
    while (!tasks_.empty() && tasks_.begin()->first.first <= now) {
      const auto timer = tasks_.extract(tasks_.begin());
      deadlines_.erase(timer.key().second);
      timer.mapped()();
    }
    alarm_ = Instant::max();
    if (!tasks_.empty()) ring_by(tasks_.begin()->first.first);
  }

  /// What the tasks hold may cancel timers as it dies.
  void clear() {
    deadlines_.clear();
    std::exchange(tasks_, {}).clear();
  }

 private:
  void ring_by(Instant due) {
    if (due < alarm_) set_alarm_(alarm_ = due);
  }

  std::function<void(Instant)> set_alarm_;
  std::map<std::pair<Instant, TimerId>, Task> tasks_;
  std::map<TimerId, Instant> deadlines_;
  uint64_t last_id_ = 0;
  Instant alarm_ = Instant::max();
};

}  // namespace adios
