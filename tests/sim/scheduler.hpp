// Virtual time: one thread runs every loop of every process, in an order that a seed decides.
#pragma once

#include <deque>
#include <memory>
#include <unordered_map>
#include <vector>

#include "common/loop.hpp"
#include "common/random.hpp"

namespace adios::sim {

using namespace std::chrono_literals;

class Dice {
 public:
  explicit Dice(uint64_t seed) : random_(seed) {}

  Random& random() { return random_; }
  size_t below(size_t bound) { return random_.below(bound); }
  size_t between(size_t least, size_t most) { return least + below(most - least + 1); }
  bool one_in(size_t count) { return below(count) == 0; }
  Duration up_to(Duration most) { return Duration(below(most.count() + 1)); }
  /// As likely to be near `most`, or a tenth or a hundredth of it.
  Duration any_scale(Duration most) { return up_to(most / (int64_t{1} << below(8))); }
  template <class T>
  T pick(const std::vector<T>& choices) {
    return choices[below(choices.size())];
  }

 private:
  SeededRandom random_;
};

class Scheduler {
 public:
  static constexpr Instant kStart = Instant(1000s);

  explicit Scheduler(uint64_t seed) : dice_(seed) {}

  Dice& dice() { return dice_; }
  Instant now() const { return now_; }
  void at(Instant time, Task task);
  void after(Duration delay, Task task) { at(now_ + delay, std::move(task)); }
  /// Returns whether `done` came true within `limit`.
  bool run_until(const std::function<bool()>& done, Duration limit);
  void run_for(Duration time) {
    run_until([] { return false; }, time);
  }

 private:
  struct Event {
    Instant time;
    uint64_t number = 0;
    Task task;
  };
  static bool later(const Event& one, const Event& other);

  Dice dice_;
  Instant now_ = kStart;
  uint64_t events_ = 0;
  std::vector<Event> heap_;
};

/// One thread of a process. It must outlive the scheduler's run.
class VirtualLoop final : public Loop {
 public:
  /// `lag` is asked how long the next task keeps the loop busy before it takes effect.
  VirtualLoop(Scheduler& scheduler, std::function<Duration()> lag)
      : scheduler_(scheduler), lag_(std::move(lag)) {}

  void post(Task task) override;
  TimerId after(Duration delay, Task task) override;
  void cancel(TimerId timer) override { timers_.erase(timer); }
  Instant now() const override { return scheduler_.now(); }
  int64_t wall_ns() const override { return now().time_since_epoch().count(); }

  /// While frozen, tasks and timers that fall due pile up.
  void set_frozen(bool frozen);
  /// Destroys all tasks and timers.
  void clear();

 private:
  void plan_turn();
  void take_turn();

  Scheduler& scheduler_;
  std::function<Duration()> lag_;
  std::deque<Task> ready_;
  std::unordered_map<TimerId, Task> timers_;
  uint64_t last_timer_ = 0;
  bool turn_planned_ = false;
  bool frozen_ = false;
};

/// Code that blocks, run in lock step with the scheduler. It must end before this is destroyed.
class Fiber {
 public:
  explicit Fiber(Task body);
  ~Fiber();

  /// From outside: runs the body until it suspends or ends.
  void resume();
  /// From inside.
  void suspend();
  bool has_ended() const { return ended_; }

 private:
  struct Context;

  Task body_;
  bool ended_ = false;
  std::unique_ptr<Context> context_;
};

}  // namespace adios::sim
