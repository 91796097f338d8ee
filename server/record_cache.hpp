// The records that an owner serves by, each under a short lease from the file's home.
#pragma once

#include <deque>
#include <map>

#include "server/shaken.hpp"

namespace adios {

/// An arrangement with its evaluators.
struct Evaluated {
  Arrangement arrangement;
  Fragmenter fragmenter;
  /// While writes are passed on to another layout: that one, and the bytes of each present slot.
  std::optional<Fragmenter> next;
  std::vector<Pattern> slots;
};

struct Served {
  FileId file{};
  Contents contents;
  std::shared_ptr<const Evaluated> evaluated;

  const Arrangement& arrangement() const { return evaluated->arrangement; }
  /// For a copy that is not stale.
  const Fragmenter& fragmenter(const FragmentCopy& copy) const;
  /// Refuses a stale copy. `generation` is the one that the sender knows.
  Result<Fragment> fragment(const Part& part, Generation generation) const;
  /// The same, for an access that must be of this generation: with no `epoch`, to a readable copy;
  /// else to a primary, by a writer that still has its lease.
  Result<Fragment> admit(const Part& part, Generation generation, Epoch epoch) const;
};
using ServedPtr = std::shared_ptr<const Served>;

class RecordCache {
 public:
  RecordCache(Loop& loop, Router& router, const Roster& roster, ServerId self, Shaken& shaken)
      : loop_(loop), router_(router), roster_(roster), self_(self), shaken_(shaken) {}

  /// Calls `done`, perhaps at once, with a record that is under lease and has at least
  /// `version`, or else was read after this call. The callers of one file are served in order.
  void with(FileId file, uint64_t version, Callback<ServedPtr> done);
  /// The file is dead, whatever a read that is under way will say.
  void drop(FileId file);
  /// No record older than `revision` is served by again.
  void recall(FileId file, Revision revision);

 private:
  struct Waiter {
    uint64_t version = 0;
    Callback<ServedPtr> done;
  };
  struct Cached {
    ServedPtr served;
    Instant lease_end;
    std::deque<Waiter> waiters;
    Revision least{};
    bool reading = false;
    bool dropped = false;
  };

  void read(FileId file, Cached& cached);
  void arrived(FileId file, Instant asked, size_t asked_for, Result<Record> record);
  void evict();

  Loop& loop_;
  Router& router_;
  const Roster& roster_;
  ServerId self_;
  Shaken& shaken_;
  std::map<FileId, Cached> cache_;
  size_t evict_at_ = 0;
};

}  // namespace adios
