// Advisory locks on an open file.
#pragma once

#include "comm/coordination_commands.hpp"
#include "libclient/file.hpp"
#include "libclient/waiting.hpp"

namespace adios {

/// The locks of a File, which must outlive this object. It has no state: make one for each call.
///
/// A new lock replaces what its owner had in that range, so locks split, merge and change mode as
/// with fcntl. They end when the handle that set them is closed, or the client's lease runs out;
/// after the latter, every call on that handle gives kIo. Handles of one Session conflict only if
/// they use different owners. In kRanges, a shared lock needs read access and an exclusive one
/// write access. In kWholeFile the range is ignored. kLimit beyond kMaxLocks.
class Locks {
 public:
  explicit Locks(File& file) : file_(file) {}

  /// kBusy if a held lock, or a request that waits, is in the way.
  Result<> try_lock(const Lock& lock);
  /// Waits its turn for as long as it takes. kCancelled, with nothing gained, once `cancelled`
  /// says so. kBusy only for a deadlock among the ranges of this file. In kWholeFile, an owner
  /// that has to wait gives up the lock it had, as with flock.
  Result<> lock(const Lock& lock, const Cancelled& cancelled = {});
  /// Whatever `lock.mode` is.
  Result<> unlock(Lock lock);
  /// The first held lock that is in the way of `lock`.
  Result<std::optional<Lock>> conflict(const Lock& lock);

 private:
  friend class File;

  Result<Lock> checked(Lock lock) const;
  Result<> set(const Lock& lock, Ticket ticket, const Cancelled& cancelled);
  Result<> try_set(const Lock& lock, Ticket ticket, const Cancelled& cancelled);
  Result<> note(const Lock& lock, Tenure tenure, const LockAnswer& answer);
  Result<> withdraw(Ticket ticket);
  Ticket new_ticket();

  File& file_;
};

}  // namespace adios
