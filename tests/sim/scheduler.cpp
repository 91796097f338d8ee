#include "tests/sim/scheduler.hpp"

#include <ucontext.h>

#include <algorithm>
#include <array>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

namespace adios::sim {

bool Scheduler::later(const Event& one, const Event& other) {
  return std::tie(one.time, one.number) > std::tie(other.time, other.number);
}

void Scheduler::at(Instant time, Task task) {
  heap_.push_back({std::max(time, now_), ++events_, std::move(task)});
  std::ranges::push_heap(heap_, later);
}

bool Scheduler::run_until(const std::function<bool()>& done, Duration limit) {
  const Instant deadline = now_ + limit;
  while (!done()) {
    if (heap_.empty() || heap_.front().time > deadline) {
      now_ = deadline;
      return done();
    }
    std::ranges::pop_heap(heap_, later);
    const Event event = std::move(heap_.back());
    heap_.pop_back();
    now_ = event.time;
    event.task();
  }
  return true;
}

void VirtualLoop::post(Task task) {
  ready_.push_back(std::move(task));
  plan_turn();
}

TimerId VirtualLoop::after(Duration delay, Task task) {
  const TimerId id{++last_timer_};
  timers_.emplace(id, std::move(task));
  scheduler_.after(delay, [this, id] {
    if (!timers_.contains(id)) return;
    post([this, id] {
      if (const auto timer = timers_.extract(id)) timer.mapped()();
    });
  });
  return id;
}

void VirtualLoop::set_frozen(bool frozen) {
  frozen_ = frozen;
  plan_turn();
}

void VirtualLoop::clear() {
  // What a task holds may post another as it dies.
  while (!ready_.empty() || !timers_.empty()) {
    std::exchange(ready_, {});
    std::exchange(timers_, {});
  }
}

void VirtualLoop::plan_turn() {
  if (frozen_ || ready_.empty() || std::exchange(turn_planned_, true)) return;
  scheduler_.after(lag_(), [this] { take_turn(); });
}

void VirtualLoop::take_turn() {
  if (!frozen_ && !ready_.empty()) {
    const Task task = std::move(ready_.front());
    ready_.pop_front();
    task();
  }
  turn_planned_ = false;
  plan_turn();
}

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)

// Sanitizers lose track of a stack that is switched under them, but threads are slower.
struct Fiber::Context {
  void give_turn(bool to_inside) {
    const std::lock_guard lock(mutex);
    inside = to_inside;
    changed.notify_one();
  }
  void await_turn(bool of_inside) {
    std::unique_lock lock(mutex);
    changed.wait(lock, [&] { return inside == of_inside; });
  }

  std::mutex mutex;
  std::condition_variable changed;
  bool inside = false;
  std::jthread thread;
};

Fiber::Fiber(Task body) : body_(std::move(body)), context_(std::make_unique<Context>()) {
  context_->thread = std::jthread([this, &context = *context_] {
    context.await_turn(true);
    body_();
    ended_ = true;
    context.give_turn(false);
  });
}

void Fiber::resume() {
  context_->give_turn(true);
  context_->await_turn(false);
}

void Fiber::suspend() {
  context_->give_turn(false);
  context_->await_turn(true);
}

#else

struct Fiber::Context {
  /// makecontext can pass only ints.
  static inline Fiber* resumed = nullptr;

  ucontext_t inside;
  ucontext_t outside;
  std::array<std::byte, 256 * kKiB> stack;
};

Fiber::Fiber(Task body)
    : body_(std::move(body)), context_(std::make_unique_for_overwrite<Context>()) {
  ucontext_t& inside = context_->inside;
  ADIOS_INVARIANT(::getcontext(&inside) == 0);
  inside.uc_stack = {.ss_sp = context_->stack.data(), .ss_size = context_->stack.size()};
  inside.uc_link = &context_->outside;
  const auto enter = [] {
    Fiber& self = *Context::resumed;
    self.body_();
    self.ended_ = true;
  };
  ::makecontext(&inside, enter, 0);
}

void Fiber::resume() {
  Context::resumed = this;
  ADIOS_INVARIANT(::swapcontext(&context_->outside, &context_->inside) == 0);
}

void Fiber::suspend() {
  ADIOS_INVARIANT(::swapcontext(&context_->inside, &context_->outside) == 0);
}

#endif

Fiber::~Fiber() { ADIOS_INVARIANT(ended_); }

}  // namespace adios::sim
