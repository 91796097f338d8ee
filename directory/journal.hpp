// Group commit: all partitions of a server share each commit, and each sync, of its store.
#pragma once

#include <vector>

#include "common/loop.hpp"
#include "common/store.hpp"

namespace adios {

/// Belongs to the directory's loop. Syncs run on `sync_loop`, so that they hold up only those who
/// wait for them; whatever is committed is synced within a second.
class Journal {
 public:
  /// When a commit or sync fails, those who waited for it are dropped and `failed` is called.
  Journal(Loop& loop, Loop& sync_loop, Store& store, std::function<void(const Error&)> failed)
      : loop_(loop), sync_loop_(sync_loop), store_(store), failed_(std::move(failed)) {}

  /// The store has changes.
  void changed();
  /// Runs `task` once the changes so far survive the death of the process.
  void after_commit(Task task);
  /// Runs `task` once the changes so far survive a power cut.
  void after_sync(Task task);

  /// The next commit fails with `error`, and so does every later one.
  void fail(const Error& error);

 private:
  void schedule_commit();
  void commit();
  void sync();

  Loop& loop_;
  Loop& sync_loop_;
  Store& store_;
  std::function<void(const Error&)> failed_;
  std::vector<Task> await_commit_;
  std::vector<Task> await_sync_;  ///< Committed, and not covered by the sync under way.
  std::vector<Task> syncing_for_;
  Result<> state_;
  bool commit_scheduled_ = false;
  bool syncing_ = false;
  bool sync_timer_set_ = false;
};

}  // namespace adios
