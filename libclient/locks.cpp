// Locks, and the atomic mode of a File that is built on them.

#include "libclient/locks.hpp"

namespace adios {

Result<> Locks::try_lock(const Lock& lock) {
  const Lock wanted = ADIOS_TRY(checked(lock));
  return set(wanted, {}, {});
}

Result<> Locks::lock(const Lock& lock, const Cancelled& cancelled) {
  const Lock wanted = ADIOS_TRY(checked(lock));
  return set(wanted, new_ticket(), cancelled);
}

Result<> Locks::unlock(Lock lock) {
  lock.mode = LockMode::kUnlocked;
  return try_lock(lock);
}

Result<std::optional<Lock>> Locks::conflict(const Lock& lock) {
  const Lock wanted = ADIOS_TRY(checked(lock));
  return file_.persist([&]() -> Result<std::optional<Lock>> {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(false, false));
    return file_.session().ask(file_.id(), FindConflict{file_.tenant(known), wanted});
  });
}

Result<Lock> Locks::checked(Lock lock) const {
  if (lock.space == LockSpace::kAtomic) {
    return fail(Code::kInvalid, "{}: those locks belong to atomic mode", file_.label());
  }
  if (lock.space == LockSpace::kWholeFile) {
    lock.begin = 0;
    lock.end = kNoEnd;
  }
  return lock;
}

Ticket Locks::new_ticket() { return Ticket{raw(file_.session().new_hold().handle)}; }

Result<> Locks::set(const Lock& lock, Ticket ticket, const Cancelled& cancelled) {
  Result<> result = file_.persist([&] { return try_set(lock, ticket, cancelled); });
  if (result || ticket == Ticket{} || !file_.session().usable()) return result;
  if (result.is(Code::kCancelled)) {
    static_cast<void>(withdraw(ticket));
  } else {
    file_.session().close_later(file_.session().roster().partition_of(file_.id()),
                                {.file = file_.id(), .ticket = ticket});
  }
  return result;
}

Result<> Locks::try_set(const Lock& lock, Ticket ticket, const Cancelled& cancelled) {
  const bool ranges = lock.space == LockSpace::kRanges;
  while (true) {
    const File::Knowledge known = ADIOS_TRY(file_.knowledge(
        ranges && lock.mode == LockMode::kShared, ranges && lock.mode == LockMode::kExclusive));
    const LockAnswer answer =
        ADIOS_TRY(file_.session().ask(file_.id(), SetLock{file_.tenant(known), lock, ticket}));
    ADIOS_TRY(note(lock, known.tenure, answer));
    if (answer.granted) return {};
    ADIOS_TRY(poll(file_.session(), file_.id(), MayLock{file_.id(), ticket}, cancelled));
  }
}

/// Takes in an answer. A new lock is safe to use once this has returned.
Result<> Locks::note(const Lock& lock, Tenure tenure, const LockAnswer& answer) {
  std::unique_lock guard(file_.mutex_);
  // Another thread has found meanwhile that the lease, and so the new lock, is gone.
  if (tenure != file_.known_.tenure) return fail(Code::kStale);
  if (answer.order > file_.locks_as_of_) {
    file_.locks_as_of_ = answer.order;
    file_.holds_locks_ = answer.holds_any;
  }
  if (!answer.granted || lock.mode == LockMode::kUnlocked) return {};
  if (lock.space == LockSpace::kAtomic) ++file_.atomic_calls_;
  if (answer.fence <= file_.fenced_) return {};
  guard.unlock();
  file_.fence(answer.fence);
  guard.lock();
  file_.fenced_ = std::max(file_.fenced_, answer.fence);
  return {};
}

/// Others wait for this, so it is sent until it arrives.
Result<> Locks::withdraw(Ticket ticket) {
  Session& session = file_.session();
  const Close command{.file = file_.id(), .ticket = ticket};
  const Result<Empty> done = session.ask(file_.id(), command);
  if (done) return {};
  if (is_passing(done.error())) {
    session.close_later(session.roster().partition_of(file_.id()), command);
  }
  return done.error();
}

Tenant File::tenant(const Knowledge& known) const { return {id_, hold_.handle, known.tenure}; }

/// Owners check the lease of a writer, but not that of a reader.
Result<> File::confirm_locks() {
  if (const std::lock_guard lock(mutex_); !holds_locks_) return {};
  return persist([&]() -> Result<> {
    const Knowledge known = ADIOS_TRY(knowledge(false, false));
    ADIOS_TRY(session_->ask(id_, CheckTenure{tenant(known)}));
    return {};
  });
}

Result<> File::atomically(bool changes, const Pattern& view, Range range,
                          const std::function<Result<>()>& access) {
  if (!atomic_ || range.empty()) return access();
  ADIOS_TRY(knowledge(false, changes).within(label_));
  Locks locks(*this);
  const Ticket ticket = locks.new_ticket();
  const Lock span{changes ? LockMode::kExclusive : LockMode::kShared, view.offset_of(range.begin),
                  view.offset_of(range.end - 1) + 1, raw(ticket), LockSpace::kAtomic};
  ADIOS_TRY(locks.set(span, ticket, {}));
  Result<> result = access();
  Result<> released = locks.withdraw(ticket);
  // The lock went with the lease, which the refresh finds out and reports.
  if (released.is(Code::kStale)) released = refresh();
  const std::lock_guard lock(mutex_);
  --atomic_calls_;
  // A change that every owner took came before the fence of the next holder.
  return !result || changes ? result : std::move(released).within(label_);
}

}  // namespace adios
