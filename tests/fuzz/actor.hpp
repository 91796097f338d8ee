// A client of a SmallIsland that does what it is told, right or wrong.
#pragma once

#include "comm/commands.hpp"
#include "tests/fuzz/island.hpp"
#include "tests/fuzz/target.hpp"

namespace adios::fuzz {

enum class Manner : uint8_t {
  kCommand,  ///< In an Ask, from root.
  kUserCommand,
  kRequest,
  kOneWay,  ///< Takes the first few messages that follow, and answers each Pull among them.
  kBytes,   ///< The body alone, as it is.
  kBytesWithoutKey,
  kWait,
  kHangUp,
};

struct Act {
  Manner manner{};
  Opcode opcode{};
  Bytes body;
  PartitionId partition{};
  uint16_t payload_bytes = 0;  ///< Of `filler`.

  ADIOS_FIELDS(manner, opcode, body, partition, payload_bytes)
};

/// The data of every write.
Payload filler(size_t bytes);

/// The same after each `Actor::furnish`.
struct Furniture {
  IslandMap map;
  FileId directory{};
  FileId link{};
  FileId group{};
  /// Open for reading and writing, with the handles 1 and 2: "plain" and "copied".
  std::array<Opened, 2> files;
};

/// A read, or a write of `filler`, at the start of the first slot.
Transfer first_bytes(const Opened& file, uint64_t bytes, bool write);

class Actor {
 public:
  static constexpr ClientId kUsualId{0x11};
  static constexpr uint32_t kLeaseMs = 1500;

  explicit Actor(SmallIsland& island, ClientId id = kUsualId) : island_(island), id_(id) {}

  /// Gives a new island a few of each kind of thing that it stores.
  Furniture furnish();
  /// Connects whenever it has to. Returns the answer to a command or a request.
  Result<Bytes> perform(const Act& act, Duration patience = 50ms);
  /// Makes a file that has no name, and expects to read what it writes there.
  void expect_service(const IslandMap& map);

  template <class C>
  Result<typename C::Reply> ask(PartitionId partition, const C& command) {
    return decode<typename C::Reply>(
        ADIOS_TRY(perform({Manner::kCommand, C::kOpcode, encode(command), partition}, 5s)));
  }
  template <class M>
  Result<typename M::Reply> call(const M& request) {
    return decode<typename M::Reply>(
        ADIOS_TRY(perform({Manner::kRequest, M::kOpcode, encode(request)}, 5s)));
  }

 private:
  Result<Bytes> command(const Act& act, Duration patience);
  void follow_transfer(Duration patience);
  Opened create(PartitionId partition, const std::string& name, HandleId handle, Layout layout);
  /// The payload of the one Chunk that answers.
  Payload move_data(const Transfer& transfer);

  SmallIsland& island_;
  ClientId id_;
  std::optional<Peer> peer_;
  uint64_t last_sequence_ = 0;
};

}  // namespace adios::fuzz
