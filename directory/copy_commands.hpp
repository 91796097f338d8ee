// What a partition's leader tells the state machine about repairs and moves. Each command is
// refused with kStale unless the file still has `revision`.
#pragma once

#include "comm/copy_messages.hpp"
#include "directory/context.hpp"

namespace adios {

/// No server that lost a readable copy has a lease on an earlier record.
struct Fenced {
  static constexpr Opcode kOpcode{210};
  using Reply = Empty;
  FileId file{};
  Revision revision{};

  ADIOS_FIELDS(file, revision)
};

/// These stale copies start to join.
struct Enlist {
  static constexpr Opcode kOpcode{211};
  using Reply = Record;
  FileId file{};
  Revision revision{};
  FragmentCopies copies;

  ADIOS_FIELDS(file, revision, copies)
};

/// These copies have been made equal to their primaries, and synced.
struct Mended {
  static constexpr Opcode kOpcode{212};
  using Reply = Empty;
  FileId file{};
  Revision revision{};
  FragmentCopies copies;
  bool arrived = false;  ///< The file moves to its next layout.

  ADIOS_FIELDS(file, revision, copies, arrived)
};

struct GiveUp {
  static constexpr Opcode kOpcode{213};
  using Reply = Empty;
  FileId file{};
  Revision revision{};
  std::string trouble;

  ADIOS_FIELDS(file, revision, trouble)
};

/// The copies that were retired by then have been dropped.
struct Dropped {
  static constexpr Opcode kOpcode{214};
  using Reply = Empty;
  FileId file{};
  Revision revision{};
  FragmentCopies copies;
  ADIOS_FIELDS(file, revision, copies)
};

/// A write may have reached only some copies, so they are to be compared. The caller saves `node`.
void distrust_copies(Context& context, Node& node);

/// Whether the copies' lengths may yet change to that of their primary.
bool awaits_comparison(const Arrangement& arrangement);

}  // namespace adios
