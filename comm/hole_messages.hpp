// Making and finding holes, without moving their zeros.
#pragma once

#include "comm/commands.hpp"
#include "comm/messages.hpp"

namespace adios {

/// To a primary: its share of these bytes of the file becomes a hole. The size stays.
struct Punch {
  static constexpr Opcode kOpcode{55};
  using Reply = Stored;
  FileId file{};
  Revision revision{};
  Generation generation{};
  Epoch epoch{};
  Part part;
  Range range;

  ADIOS_FIELDS(file, revision, generation, epoch, part, range)
};

/// To an owner: the first offset of the file, from `offset` on, where its fragment has data, or a
/// hole. The reply is kMaxFileBytes if there is none.
struct Seek {
  static constexpr Opcode kOpcode{56};
  using Reply = uint64_t;
  FileId file{};
  Revision revision{};
  Generation generation{};
  Part part;
  uint64_t offset = 0;
  bool to_data = false;

  ADIOS_FIELDS(file, revision, generation, part, offset, to_data)
};

/// To an owner: how many bytes of its fragment are not in holes. Past many holes, the rest counts.
struct Weigh {
  static constexpr Opcode kOpcode{62};
  using Reply = uint64_t;
  FileId file{};
  Revision revision{};
  Generation generation{};
  Part part;

  ADIOS_FIELDS(file, revision, generation, part)
};

/// To the file's partition: the file is at least this long.
struct Extend {
  static constexpr Opcode kOpcode{129};
  using Reply = Empty;
  FileId file{};
  HandleId handle{};
  uint64_t size = 0;

  ADIOS_FIELDS(file, handle, size)
};

}  // namespace adios
