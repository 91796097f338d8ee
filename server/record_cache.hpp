// The records that an owner serves by, each under a short lease from the file's home.
#pragma once

#include <deque>
#include <map>

#include "comm/commands.hpp"
#include "comm/router.hpp"
#include "diskmgr/device.hpp"

namespace adios {

struct Served {
  FileId file{};
  Contents contents;
  std::shared_ptr<const Layout> layout;
  Fragmenter fragmenter;

  /// Refuses a part that the layout does not have. `generation` is the one its sender knows.
  Result<Fragment> fragment(const Part& part, Generation generation) const;
  /// The same, for an access that must be of this generation and, unless `epoch` is zero, of a
  /// writer that still has its lease.
  Result<Fragment> admit(const Part& part, Generation generation, Epoch epoch) const;
};
using ServedPtr = std::shared_ptr<const Served>;

class RecordCache {
 public:
  RecordCache(Loop& loop, Router& router, const Roster& roster)
      : loop_(loop), router_(router), roster_(roster) {}

  /// Calls `done`, perhaps at once, with a record that is under lease and has at least
  /// `version`, or else was read after this call. Those who wait are served in order.
  void with(FileId file, uint64_t version, Callback<ServedPtr> done);
  /// The file is dead, whatever a read that is under way will say.
  void drop(FileId file);

 private:
  struct Waiter {
    uint64_t version = 0;
    Callback<ServedPtr> done;
  };
  struct Cached {
    ServedPtr served;
    Instant lease_end;
    std::deque<Waiter> waiters;
    bool reading = false;
    bool dropped = false;
  };

  void read(FileId file, Cached& cached);
  void arrived(FileId file, Instant asked, size_t asked_for, Result<Record> record);
  void evict();

  Loop& loop_;
  Router& router_;
  const Roster& roster_;
  std::map<FileId, Cached> cache_;
  size_t evict_at_ = 0;
};

}  // namespace adios
