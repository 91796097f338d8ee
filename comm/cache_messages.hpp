// A file's cache on the servers that hold it. A client's handles ask for it over their connection,
// and it lasts until the last of them has withdrawn or lost that connection.
#pragma once

#include "comm/commands.hpp"
#include "comm/messages.hpp"
#include "common/caching.hpp"

namespace adios {

struct CacheSettings {
  uint64_t bytes = 0;  ///< On each server. Rounded up to a whole block for each fragment there.
  Replacement replacement = Replacement::kLru;
  bool write_back = false;  ///< For the asking handle's writes only.

  ADIOS_FIELDS(bytes, replacement, write_back)
};

/// One server's cache for one file. All but `server` is zero if there is none.
struct CacheReport {
  ServerId server{};
  CacheSettings settings;  ///< As in force.
  CacheCounts counts;

  ADIOS_FIELDS(server, settings, counts)
};

/// To a server: changes what this handle asks of the file's cache. With neither of the two
/// options, it asks for nothing any more.
struct AskCache {
  static constexpr Opcode kOpcode{74};
  using Reply = Empty;
  FileId file{};
  HandleId handle{};
  Revision revision{};
  Epoch epoch{};  ///< Of the writes that may be held.
  /// kLimit, with nothing changed, if the server has no room for it. Zero bytes takes it back.
  std::optional<CacheSettings> settings;
  /// Each fragment gets at least this much, as far as there is room.
  std::optional<uint64_t> shared_bytes;

  ADIOS_FIELDS(file, handle, revision, epoch, settings, shared_bytes)
};

struct GetCache {
  static constexpr Opcode kOpcode{75};
  using Reply = CacheReport;
  FileId file{};
  HandleId handle{};

  ADIOS_FIELDS(file, handle)
};

/// To an owner: fills free room in its cache with the next of its bytes in `range` of the file.
/// The reply is the offset to go on from: `range.end` once there is no more to do.
struct Preload {
  static constexpr Opcode kOpcode{76};
  using Reply = uint64_t;
  FileId file{};
  Revision revision{};
  Generation generation{};
  Part part;
  Range range;

  ADIOS_FIELDS(file, revision, generation, part, range)
};

/// To an owner: gives the device all writes that it holds of this copy. They are all there if the
/// reply is the life in which they were held.
struct WriteOut {
  static constexpr Opcode kOpcode{77};
  using Reply = ServerLife;
  FileId file{};
  Part part;

  ADIOS_FIELDS(file, part)
};

}  // namespace adios
