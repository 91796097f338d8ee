// The rows of locks, shared pointers and groups, and how they end with a handle or a lease.
#pragma once

#include "comm/coordination_commands.hpp"
#include "directory/context.hpp"

namespace adios {

/// A handle, island-wide.
struct User {
  ClientId client{};
  HandleId handle{};

  bool operator==(const User&) const = default;
  ADIOS_FIELDS(client, handle)
};

struct LockEntry {
  User user;
  Lock lock;
  Ticket ticket{};

  ADIOS_FIELDS(user, lock, ticket)
};

struct LockTable {
  std::vector<LockEntry> held;   ///< Those of one owner never overlap.
  std::vector<LockEntry> queue;  ///< Oldest first.

  ADIOS_FIELDS(held, queue)
};

struct Member {
  User user;
  Admission admission;
  bool contributed = false;  ///< To the open round.

  ADIOS_FIELDS(user, admission, contributed)
};

/// One whose cohort failed. It stays until it has heard why, and leaves.
struct TurnedAway {
  User user;
  Error reason;

  ADIOS_FIELDS(user, reason)
};

struct StoredGroup {
  std::string name;
  std::vector<Member> members;  ///< By rank.
  uint32_t cohort = 0;          ///< How many `joiners` are to be.
  std::vector<User> joiners;
  std::vector<TurnedAway> turned_away;

  ADIOS_FIELDS(name, members, cohort, joiners, turned_away)
};

/// The last round that all members contributed to. The next cannot end that way before each of
/// them has fetched this one.
struct FullRound {
  uint64_t round = 0;
  std::vector<User> users;
  std::vector<Bytes> contributions;

  ADIOS_FIELDS(round, users, contributions)
};

namespace keys {

inline Key<LockTable> lock_table(FileId file) { return {"L" + number(raw(file))}; }
inline Key<uint64_t> pointer(FileId file, const std::string& group) {
  return {"P" + number(raw(file)) + group};
}
inline Key<FileId> group_id(const std::string& name) { return {"N" + name}; }
inline Key<StoredGroup> group(FileId id) { return {"G" + number(raw(id))}; }
/// A row of its own, so that the members who wait for it cost little.
inline Key<uint64_t> open_round(FileId id) { return {"O" + number(raw(id))}; }
inline Key<FullRound> full_round(FileId id) { return {"F" + number(raw(id))}; }
inline Key<Bytes> contribution(FileId id, User user) {
  return {"C" + number(raw(id)) + number(raw(user.client)) + number(raw(user.handle))};
}

}  // namespace keys

struct Tenancy {
  Hold hold;
  Generation generation{};
  Tick doubt = 0;
};
/// kStale unless the sender still holds the file under that lease.
Result<Tenancy> tenancy_of(Context& context, const Tenant& tenant);

void drop_locks(Context& context, FileId file, User user);
/// kStale if the sender has no such request.
Result<Empty> end_ticket(Context& context, FileId file, Ticket ticket);

/// Does nothing if the sender has no such seat.
void leave_group(Context& context, const Seat& seat);
void expire_members(Context& context, FileId id, ClientId client);

/// Does to one file or group what the end of the client's lease does to all that it holds.
Result<> expire_hold(Context& context, ClientId client, FileId id);

std::vector<Handler> holding_handlers();
std::vector<Handler> lock_handlers();
std::vector<Handler> group_handlers();

}  // namespace adios
