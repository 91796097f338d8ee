// The processes that called do_nio together.
#pragma once

#include "libclient/group.hpp"

namespace adios::edonio {

/// What the processes are meeting for.
enum class Step : uint8_t { kStart, kOpen, kSize, kFlush, kClose, kCacheSizes, kPreload, kBarrier };

/// Safe from any thread.
class Job {
 public:
  /// Waits for all `count` processes. kInvalid for all unless each id comes once.
  static Result<std::unique_ptr<Job>> form(const SessionPtr& session, int id, int count);

  bool leads() const { return id_ == 0; }
  uint32_t count() const { return count_; }

  /// A barrier that returns the least `value`. It fails for all if `own` is a failure anywhere, or
  /// if they differ in `step` or `subject`; and for ever once a process is gone.
  Result<uint64_t> agree(Step step, uint64_t subject, const Result<>& own = {}, uint64_t value = 0);

 private:
  struct Word;

  Job(GroupPtr group, uint32_t id, uint32_t count)
      : group_(std::move(group)), id_(id), count_(count) {}

  Result<std::vector<Word>> exchange(const Word& own);

  const GroupPtr group_;
  const uint32_t id_;
  const uint32_t count_;

  std::mutex mutex_;  ///< Held throughout an exchange.
  std::optional<Error> broken_;
};

}  // namespace adios::edonio
