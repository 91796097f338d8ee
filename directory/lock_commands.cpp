// Commands on a file's locks.

#include <algorithm>
#include <set>

#include "directory/coordination.hpp"

namespace adios {
namespace {

using Owner = std::tuple<ClientId, uint64_t, LockSpace>;

Owner owner_of(const LockEntry& entry) {
  return {entry.user.client, entry.lock.owner, entry.lock.space};
}

bool overlap(const Lock& one, const Lock& other) {
  return one.begin < other.end && other.begin < one.end;
}

bool conflict(const LockEntry& one, const LockEntry& other) {
  return one.lock.mode != LockMode::kUnlocked && other.lock.mode != LockMode::kUnlocked &&
         one.lock.space == other.lock.space && overlap(one.lock, other.lock) &&
         (one.lock.mode == LockMode::kExclusive || other.lock.mode == LockMode::kExclusive) &&
         owner_of(one) != owner_of(other);
}

bool any_conflict(std::span<const LockEntry> entries, const LockEntry& request) {
  return std::ranges::any_of(entries,
                             [&](const LockEntry& entry) { return conflict(entry, request); });
}

auto find_ticket(std::vector<LockEntry>& entries, ClientId client, Ticket ticket) {
  return std::ranges::find_if(entries, [&](const LockEntry& entry) {
    return entry.user.client == client && entry.ticket == ticket;
  });
}

/// Whether the owner has all of the range already, in that mode or a stronger one.
bool gains_nothing(const LockTable& table, const LockEntry& request) {
  uint64_t covered = 0;
  for (const LockEntry& held : table.held) {
    if (owner_of(held) == owner_of(request) && held.lock.mode >= request.lock.mode &&
        overlap(held.lock, request.lock)) {
      covered +=
          std::min(held.lock.end, request.lock.end) - std::max(held.lock.begin, request.lock.begin);
    }
  }
  return covered == request.lock.end - request.lock.begin;
}

/// A request yields to the first `ahead` of the queue, so that none of them starves. But an owner
/// that someone waits for goes ahead: thus the queue never closes a cycle of waits.
bool may_have(const LockTable& table, const LockEntry& request, size_t ahead) {
  if (request.lock.mode == LockMode::kUnlocked) return true;
  if (any_conflict(table.held, request)) return false;
  if (!any_conflict(std::span(table.queue).first(ahead), request)) return true;
  return gains_nothing(table, request) ||
         std::ranges::any_of(table.held, [&](const LockEntry& held) {
           return owner_of(held) == owner_of(request) && any_conflict(table.queue, held);
         });
}

bool would_deadlock(const LockTable& table, const LockEntry& request) {
  std::set<Owner> awaited;
  for (std::vector<const LockEntry*> open{&request}; !open.empty();) {
    const LockEntry& waiting = *open.back();
    open.pop_back();
    for (const LockEntry& held : table.held) {
      if (!conflict(held, waiting) || !awaited.insert(owner_of(held)).second) continue;
      if (owner_of(held) == owner_of(request)) return true;
      for (const LockEntry& next : table.queue) {
        if (owner_of(next) == owner_of(held)) open.push_back(&next);
      }
    }
  }
  return false;
}

/// Puts `request` in place of whatever its owner has in the range.
void replace(std::vector<LockEntry>& held, LockEntry request) {
  const Lock wanted = request.lock;
  for (const LockEntry& old : std::exchange(held, {})) {
    if (owner_of(old) != owner_of(request) || old.lock.end < wanted.begin ||
        wanted.end < old.lock.begin) {
      held.push_back(old);
    } else if (old.lock.mode == wanted.mode && old.user == request.user) {
      request.lock.begin = std::min(request.lock.begin, old.lock.begin);
      request.lock.end = std::max(request.lock.end, old.lock.end);
    } else {
      if (old.lock.begin < wanted.begin) held.emplace_back(old).lock.end = wanted.begin;
      if (old.lock.end > wanted.end) held.emplace_back(old).lock.begin = wanted.end;
    }
  }
  if (wanted.mode != LockMode::kUnlocked) held.push_back(request);
}

Result<> enqueue(LockTable& table, const LockEntry& request) {
  if (request.lock.space == LockSpace::kRanges && would_deadlock(table, request)) {
    return fail(Code::kBusy, "waiting for the lock would be a deadlock");
  }
  if (request.lock.space == LockSpace::kWholeFile) {
    std::erase_if(table.held,
                  [&](const LockEntry& held) { return owner_of(held) == owner_of(request); });
  }
  table.queue.push_back(request);
  return {};
}

Result<> check(const Lock& lock) {
  if (lock.mode > LockMode::kExclusive || lock.space > LockSpace::kAtomic) {
    return fail(Code::kInvalid, "no such kind of lock");
  }
  if (lock.begin >= lock.end) return fail(Code::kInvalid, "the range of a lock is empty");
  return {};
}

LockTable load_locks(Context& context, FileId file) {
  return context.tables.get(keys::lock_table(file)).value_or(LockTable{});
}

void save(Context& context, FileId file, const LockTable& table) {
  if (table.held.empty() && table.queue.empty()) {
    context.tables.erase(keys::lock_table(file));
  } else {
    context.tables.put(keys::lock_table(file), table);
  }
}

}  // namespace

void drop_locks(Context& context, FileId file, User user) {
  LockTable table = load_locks(context, file);
  const auto is_users = [&](const LockEntry& entry) { return entry.user == user; };
  if (std::erase_if(table.held, is_users) + std::erase_if(table.queue, is_users) > 0) {
    save(context, file, table);
  }
}

Result<Empty> end_ticket(Context& context, FileId file, Ticket ticket) {
  LockTable table = load_locks(context, file);
  const auto queued = find_ticket(table.queue, context.client(), ticket);
  const auto held = find_ticket(table.held, context.client(), ticket);
  if (queued != table.queue.end()) {
    table.queue.erase(queued);
  } else if (held != table.held.end() && held->lock.space == LockSpace::kAtomic) {
    table.held.erase(held);
  } else {
    return fail(Code::kStale);
  }
  save(context, file, table);
  return Empty{};
}

Result<LockAnswer> run(Context& context, const SetLock& command) {
  ADIOS_TRY(check(command.lock));
  const Tenancy tenancy = ADIOS_TRY(tenancy_of(context, command.tenant));
  LockTable table = load_locks(context, command.tenant.file);
  const LockEntry request{{context.client(), command.tenant.handle}, command.lock, command.ticket};
  const auto place = find_ticket(table.queue, context.client(), command.ticket);
  const bool queued = place != table.queue.end();
  const bool granted = may_have(table, request, place - table.queue.begin());
  if (granted) {
    if (queued) table.queue.erase(place);
    replace(table.held, request);
  } else if (command.ticket == Ticket{}) {
    return fail(Code::kBusy, "another owner holds a lock that conflicts, or waits for one");
  } else if (!queued) {
    ADIOS_TRY(enqueue(table, request));
  }
  if (table.held.size() + table.queue.size() > kMaxLocks) {
    return fail(Code::kLimit, "a file has at most {} locks and waiting requests", kMaxLocks);
  }
  save(context, command.tenant.file, table);
  const bool holds_any = std::ranges::any_of(table.held, [&](const LockEntry& held) {
    return held.user == request.user && held.lock.space != LockSpace::kAtomic;
  });
  return LockAnswer{granted, holds_any, context.head.tick, tenancy.doubt};
}

Result<bool> run(Context& context, const MayLock& command) {
  LockTable table = load_locks(context, command.file);
  const auto place = find_ticket(table.queue, context.client(), command.ticket);
  return place == table.queue.end() || may_have(table, *place, place - table.queue.begin());
}

Result<FindConflict::Reply> run(Context& context, const FindConflict& command) {
  ADIOS_TRY(check(command.lock));
  ADIOS_TRY(tenancy_of(context, command.tenant));
  const LockEntry request{{context.client(), command.tenant.handle}, command.lock};
  std::optional<Lock> first;
  for (const LockEntry& held : load_locks(context, command.tenant.file).held) {
    if (conflict(held, request) && (!first || held.lock.begin < first->begin)) first = held.lock;
  }
  return first;
}

std::vector<Handler> lock_handlers() {
  using enum OrderKind;
  return {handler<SetLock, kChange>(), handler<MayLock, kQuery>(), handler<FindConflict, kQuery>()};
}

}  // namespace adios
