#include "libclient/task_pool.hpp"

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <mutex>

#include "comm/signals_blocked.hpp"
#include "libclient/runtime.hpp"

namespace adios {

struct TaskPool::Crew {
  const uint64_t forks = fork_count();
  std::mutex mutex;
  std::condition_variable has_work;
  std::deque<Task> queue;
  size_t threads = 0;
  size_t idle = 0;

  [[noreturn]] void work() {
    ::pthread_setname_np(::pthread_self(), "adios task");
    while (true) next()();
  }

  Task next() {
    std::unique_lock lock(mutex);
    ++idle;
    has_work.wait(lock, [&] { return !queue.empty(); });
    --idle;
    Task task = std::move(queue.front());
    queue.pop_front();
    return task;
  }

  void hire() {
    const SignalsBlocked blocked;
    pthread_t thread{};
    const auto run = [](void* crew) -> void* { static_cast<Crew*>(crew)->work(); };
    if (::pthread_create(&thread, nullptr, run, this) == 0) {
      ::pthread_detach(thread);
      ++threads;
    }
  }
};

/// The parent's crew is abandoned: its threads are gone, and its lock may be taken.
TaskPool::Crew& TaskPool::crew() {
  Crew* current = crew_;
  if (current != nullptr && current->forks == fork_count()) return *current;
  auto fresh = std::make_unique<Crew>();
  return crew_.compare_exchange_strong(current, fresh.get()) ? *fresh.release() : *current;
}

Result<> TaskPool::submit(Task task) {
  Crew& own = crew();
  std::unique_lock lock(own.mutex);
  if (own.queue.size() >= own.idle && own.threads < max_threads_) own.hire();
  if (own.threads == 0) return fail(Code::kLimit, "no thread can be started");
  own.queue.push_back(std::move(task));
  lock.unlock();
  own.has_work.notify_one();
  return {};
}

}  // namespace adios
