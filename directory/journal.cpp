#include "directory/journal.hpp"

namespace adios {
namespace {

constexpr Duration kSyncInterval = std::chrono::milliseconds(800);

}  // namespace

void Journal::changed() {
  schedule_commit();
  if (std::exchange(sync_timer_set_, true)) return;
  loop_.after(kSyncInterval, [this] {
    sync_timer_set_ = false;
    after_sync([] {});
  });
}

void Journal::after_commit(Task task) {
  await_commit_.push_back(std::move(task));
  schedule_commit();
}

void Journal::after_sync(Task task) {
  after_commit([this, task = std::move(task)] { await_sync_.push_back(task); });
}

void Journal::fail(const Error& error) {
  state_ = error;
  schedule_commit();
}

void Journal::schedule_commit() {
  // Posted, so that the requests that are already waiting on the loop join in.
  if (!std::exchange(commit_scheduled_, true)) loop_.post([this] { commit(); });
}

void Journal::commit() {
  commit_scheduled_ = false;
  const std::vector<Task> waiting = std::exchange(await_commit_, {});
  if (const Result<> committed = state_ ? store_.commit() : state_; !committed)
    return failed_(committed.error());
  for (const Task& task : waiting) task();
  sync();
}

void Journal::sync() {
  if (syncing_ || await_sync_.empty()) return;
  syncing_ = true;
  syncing_for_ = std::exchange(await_sync_, {});
  sync_loop_.post([this] {
    loop_.post([this, synced = store_.sync()] {
      syncing_ = false;
      const std::vector<Task> waiting = std::exchange(syncing_for_, {});
      if (!synced) return failed_(synced.error());
      for (const Task& task : waiting) task();
      sync();
    });
  });
}

}  // namespace adios
