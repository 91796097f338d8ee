// What clients ask of a partition in order to work together: locks, shared pointers and groups.
// No command waits. Whoever has to wait repeats a query.
#pragma once

#include "comm/commands.hpp"

namespace adios {

/// An open file under one unbroken lease. Once that has run out, its commands give kStale.
struct Tenant {
  FileId file{};
  HandleId handle{};
  Tenure tenure{};

  ADIOS_FIELDS(file, handle, tenure)
};

struct CheckTenure {
  static constexpr Opcode kOpcode{150};
  using Reply = Empty;
  Tenant tenant;

  ADIOS_FIELDS(tenant)
};

// Locks.

/// Held ranges and waiting requests of one file, together.
constexpr size_t kMaxLocks = 4096;
/// As the end of a lock: however long the file gets.
constexpr uint64_t kNoEnd = UINT64_MAX;

enum class LockMode : uint8_t { kUnlocked = 0, kShared = 1, kExclusive = 2 };

/// Locks of different spaces never meet.
enum class LockSpace : uint8_t {
  kRanges = 0,     ///< As fcntl.
  kWholeFile = 1,  ///< As flock.
  kAtomic = 2,     ///< Taken by handles in atomic mode, each for one call.
};

struct Lock {
  LockMode mode = LockMode::kExclusive;
  uint64_t begin = 0;
  uint64_t end = kNoEnd;
  /// Locks of one client with the same owner replace each other, through whichever handle.
  uint64_t owner = 0;
  LockSpace space = LockSpace::kRanges;
  uint32_t pid = 0;  ///< Only passed on, to whoever asks what is in its way.

  ADIOS_FIELDS(mode, begin, end, owner, space, pid)
};

struct LockAnswer {
  bool granted = false;
  bool holds_any = false;  ///< The handle has locks, other than those of atomic mode.
  uint64_t order = 0;      ///< Higher in a later answer.
  /// If not zero: an owner that has not seen this version of the record may still take writes
  /// from a client whose lease has run out.
  uint64_t fence = 0;

  ADIOS_FIELDS(granted, holds_any, order, fence)
};

/// Sets or removes a lock. A request with a ticket that cannot be granted joins the queue, or
/// gives kBusy if that would be a deadlock. It is sent again once MayLock says so.
struct SetLock {
  static constexpr Opcode kOpcode{151};
  using Reply = LockAnswer;
  Tenant tenant;
  Lock lock;
  Ticket ticket{};

  ADIOS_FIELDS(tenant, lock, ticket)
};

/// False while the request is in the queue and something is in its way.
struct MayLock {
  static constexpr Opcode kOpcode{152};
  using Reply = bool;
  FileId file{};
  Ticket ticket{};

  ADIOS_FIELDS(file, ticket)
};

/// The held lock with the lowest offset that conflicts with `lock`.
struct FindConflict {
  static constexpr Opcode kOpcode{153};
  using Reply = std::optional<Lock>;
  Tenant tenant;
  Lock lock;

  ADIOS_FIELDS(tenant, lock)
};

// Shared pointers. The handles of a file that have the same Hold::group share one.

struct GetPointer {
  static constexpr Opcode kOpcode{160};
  using Reply = uint64_t;
  Tenant tenant;

  ADIOS_FIELDS(tenant)
};

/// The reply is the new position.
struct SeekPointer {
  static constexpr Opcode kOpcode{161};
  using Reply = uint64_t;
  Tenant tenant;
  int64_t offset = 0;
  bool relative = false;

  ADIOS_FIELDS(tenant, offset, relative)
};

/// The positions that one access has to itself.
struct Claim {
  uint64_t position = 0;
  uint64_t bytes = 0;

  ADIOS_FIELDS(position, bytes)
};

/// Moves the pointer on by `bytes`. If that would pass `limit`, it stays, or with `partly` goes
/// as far as the limit.
struct AdvancePointer {
  static constexpr Opcode kOpcode{162};
  using Reply = Claim;
  Tenant tenant;
  uint64_t bytes = 0;
  uint64_t limit = kMaxFileBytes;
  bool partly = false;
  std::optional<Generation> generation;  ///< In which `limit` was found; kStale in any other.

  ADIOS_FIELDS(tenant, bytes, limit, partly, generation)
};

// Groups. A group has an id from the same series as files, and a member leaves it with Close.

constexpr size_t kMaxMembers = 2048;
constexpr size_t kMaxContributionBytes = 256;

struct Seat {
  FileId group{};
  HandleId handle{};

  ADIOS_FIELDS(group, handle)
};

struct Standing {
  uint32_t rank = 0;
  uint32_t size = 0;

  ADIOS_FIELDS(rank, size)
};

/// The group as it was when a member's cohort was complete.
struct Admission {
  uint64_t identity = 0;  ///< No other group of the island ever has it.
  uint64_t round = 0;     ///< The first that the member takes part in.
  Standing standing;

  ADIOS_FIELDS(identity, round, standing)
};

/// To the partition that the name hashes to. The reply is the group's id.
struct JoinGroup {
  static constexpr Opcode kOpcode{170};
  using Reply = FileId;
  std::string name;
  uint32_t cohort = 0;  ///< Zero: joins alone, at once.
  HandleId handle{};
  uint32_t lease_ms = 0;

  ADIOS_FIELDS(name, cohort, handle, lease_ms)
};

/// None while the cohort is incomplete.
struct GetAdmission {
  static constexpr Opcode kOpcode{171};
  using Reply = std::optional<Admission>;
  Seat seat;

  ADIOS_FIELDS(seat)
};

struct GetStanding {
  static constexpr Opcode kOpcode{172};
  using Reply = Standing;
  Seat seat;

  ADIOS_FIELDS(seat)
};

/// A round ends when every member has contributed, or one has died. Does nothing if the round
/// has ended, or has the member's contribution already.
struct Contribute {
  static constexpr Opcode kOpcode{173};
  using Reply = Empty;
  Seat seat;
  uint64_t round = 0;
  Bytes contribution;

  ADIOS_FIELDS(seat, round, contribution)
};

struct Gathered {
  uint32_t rank = 0;                 ///< The asker's.
  std::vector<Bytes> contributions;  ///< By rank.

  ADIOS_FIELDS(rank, contributions)
};

/// None while the round is open; kMemberLost if a death ended it.
struct GetRound {
  static constexpr Opcode kOpcode{174};
  using Reply = std::optional<Gathered>;
  Seat seat;
  uint64_t round = 0;

  ADIOS_FIELDS(seat, round)
};

}  // namespace adios
