// Keeping the copies of a file in step, checking them, and moving them.
#pragma once

#include "comm/commands.hpp"
#include "comm/messages.hpp"

namespace adios {

/// Whether the error tells of a copy's stored bytes or of its device.
inline bool is_damage(const Error& error) {
  return error.code == Code::kLost || error.code == Code::kCorrupt || error.code == Code::kIo;
}

// To a server.

/// Answered by the network loop, so that a slow disk does not look like a death.
struct GetCycle {
  static constexpr Opcode kOpcode{58};
  using Reply = PowerCycle;

  ADIOS_FIELDS()
};

/// To an owner: checks the next stored bytes of a copy against their checksums.
struct Verify {
  static constexpr Opcode kOpcode{59};
  struct Reply {
    uint64_t bytes = 0;
    std::optional<uint64_t> next;  ///< None at the fragment's end.

    ADIOS_FIELDS(bytes, next)
  };
  FileId file{};
  Revision revision{};
  Generation generation{};
  Part part;
  uint64_t from = 0;

  ADIOS_FIELDS(file, revision, generation, part, from)
};

/// From a file's home to a primary: makes the next stretch of each target equal to its own. The
/// step that reaches the end syncs the targets.
struct Mend {
  static constexpr Opcode kOpcode{60};
  struct Reply {
    uint64_t next = 0;
    uint64_t end = 0;  ///< What is written past it is passed on anyway.
    std::vector<Witness> witnesses;
    std::optional<Error> damage;  ///< In the source. The targets keep what they have there.
    std::optional<Blame> blame;

    ADIOS_FIELDS(next, end, witnesses, damage, blame)
  };
  FileId file{};
  Revision revision{};
  FragmentCopy source;
  FragmentCopies targets;
  uint64_t from = 0;
  uint64_t end = kMaxFileBytes;
  bool sync_source = false;

  ADIOS_FIELDS(file, revision, source, targets, from, end, sync_source)
};

/// From a file's home: the owner gives up its lease on any record older than `revision`.
struct Recall {
  static constexpr Opcode kOpcode{61};
  using Reply = Empty;
  FileId file{};
  Revision revision{};

  ADIOS_FIELDS(file, revision)
};

// To a file's partition.

/// Lowers copies to `state`, as far as that leaves each slot a current one. The reply has the new
/// arrangement; kStale if `revision` is given and is not the file's.
struct Demote {
  static constexpr Opcode kOpcode{181};
  using Reply = Record;
  FileId file{};
  std::optional<Revision> revision;
  FragmentCopies copies;
  CopyState state{};

  ADIOS_FIELDS(file, revision, copies, state)
};

/// For the file's owner: starts a move, in place of any that is under way. The home gives the
/// slots of `goal` the devices that they lack. With no goal, takes up again what was given up.
struct Rearrange {
  static constexpr Opcode kOpcode{182};
  using Reply = Record;
  FileId file{};
  Revision revision{};
  std::optional<Placement> goal;
  bool keep_description = true;

  ADIOS_FIELDS(file, revision, goal, keep_description)
};

/// For root: the records of the partition's next files, named or not, in the order of their ids.
struct Census {
  static constexpr Opcode kOpcode{183};
  using Reply = std::vector<Record>;  ///< Empty at the end.
  FileId after{};
  bool only_unwell = false;  ///< Only those that are being repaired or moved, or were given up.

  ADIOS_FIELDS(after, only_unwell)
};

struct Unwell {
  uint64_t degraded = 0;  ///< Files with a copy that is not current.
  uint64_t moving = 0;
  uint64_t given_up = 0;

  ADIOS_FIELDS(degraded, moving, given_up)
};

struct CountUnwell {
  static constexpr Opcode kOpcode{184};
  using Reply = Unwell;

  ADIOS_FIELDS()
};

/// From an owner: the record, to serve by for kRecordLease. kAgain while a copy that has ceased to
/// be readable may still be served under an earlier lease.
struct GetLease {
  static constexpr Opcode kOpcode{209};
  using Reply = Record;
  FileId file{};
  std::optional<Revision> known;
  ServerId owner{};

  ADIOS_FIELDS(file, known, owner)
};

}  // namespace adios
