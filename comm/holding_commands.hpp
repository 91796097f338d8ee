// How an administrator sees and ends what clients hold in a partition. Both need root.
#pragma once

#include "comm/commands.hpp"

namespace adios {

/// What one client has of one file or group.
struct Holding {
  ClientId client{};
  FileId id{};
  std::string group;     ///< Its name; empty for a file.
  uint32_t handles = 0;  ///< Opens of the file, or seats in the group.
  bool writes = false;   ///< Some handle may write.
  uint32_t locks = 0;    ///< Held ranges, those of atomic calls included.
  bool waits = false;    ///< For a lock, for its cohort, or in a collective call.

  ADIOS_FIELDS(client, id, group, handles, writes, locks, waits)
};

/// The next ones after this pair, in the order of client and id. None at the end.
struct ListHoldings {
  static constexpr Opcode kOpcode{185};
  using Reply = std::vector<Holding>;
  ClientId client{};
  FileId id{};

  ADIOS_FIELDS(client, id)
};

/// Takes a file or group from all who hold it, as if their leases on it had run out. The reply
/// counts those clients.
struct ReleaseHoldings {
  static constexpr Opcode kOpcode{186};
  using Reply = uint64_t;
  FileId id{};

  ADIOS_FIELDS(id)
};

}  // namespace adios
