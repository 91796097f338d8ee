// The messages between clients and servers.
#pragma once

#include <optional>
#include <variant>

#include "comm/arrangement.hpp"
#include "comm/island_map.hpp"
#include "comm/records.hpp"
#include "fragmenter/fragmenter.hpp"

namespace adios {

constexpr Opcode kRelayOpcode{57};

/// Opcodes from 80 to 95 keep partitions going. They have a connection of their own, so that they
/// are not stuck behind the requests that wait for them. So has data on its way to another copy.
constexpr uint8_t lane_of(Opcode opcode) {
  return raw(opcode) / 16 == 5 ? 1 : opcode == kRelayOpcode ? 2 : 0;
}

// The connection controller.

struct Welcome {
  IslandMap map;
  ServerId buddy{};

  ADIOS_FIELDS(map, buddy)
};

/// To any server. kAgain while the island is still being founded.
struct Join {
  static constexpr Opcode kOpcode{16};
  using Reply = Welcome;
  std::string machine;

  ADIOS_FIELDS(machine)
};

/// To the buddy, for as long as the connection lasts. kLimit if it has `max_app` clients.
struct Befriend {
  static constexpr Opcode kOpcode{17};
  using Reply = Empty;

  ADIOS_FIELDS()
};

struct Load {
  uint32_t clients = 0;
  uint32_t most_clients = 0;

  ADIOS_FIELDS(clients, most_clients)
};

struct GetLoad {
  static constexpr Opcode kOpcode{18};
  using Reply = Load;

  ADIOS_FIELDS()
};

struct DeviceStatus {
  std::string path;
  std::optional<Error> fault;  ///< Why it is out of service.
  uint64_t total_bytes = 0;
  uint64_t free_bytes = 0;
  uint64_t disk = 0;  ///< Equal for devices of one machine that share a file system.

  ADIOS_FIELDS(path, fault, total_bytes, free_bytes, disk)
};

/// Since the server started.
struct ServerCounters {
  uint64_t transfers_from_clients = 0;
  uint64_t transfers_from_buddies = 0;
  uint64_t transfers_forwarded = 0;
  uint64_t names_relayed = 0;
  uint64_t agreement_messages = 0;  ///< Received from the other homes of its partitions.
  uint64_t disk_calls = 0;
  uint64_t mended_bytes = 0;  ///< Sent to other copies by repairs and moves.
  Traffic traffic;

  ADIOS_FIELDS(transfers_from_clients, transfers_from_buddies, transfers_forwarded, names_relayed,
               agreement_messages, disk_calls, mended_bytes, traffic)
};

struct ServerStatus {
  std::string version;
  std::string machine;
  uint32_t pid = 0;
  uint64_t uptime_ms = 0;
  uint32_t clients = 0;        ///< Connected, the asker left out.
  std::optional<Error> fault;  ///< Why it serves no names.
  std::vector<DeviceStatus> devices;
  ServerCounters counters;

  ADIOS_FIELDS(version, machine, pid, uptime_ms, clients, fault, devices, counters)
};

struct GetStatus {
  static constexpr Opcode kOpcode{19};
  using Reply = ServerStatus;

  ADIOS_FIELDS()
};

/// It is not answered: the connection closes once all that the server holds is on disk.
struct Stop {
  static constexpr Opcode kOpcode{20};
  using Reply = Empty;

  ADIOS_FIELDS()
};

// Names.

/// A change is applied once, however often and through whichever server it arrives.
struct RequestId {
  ClientId client{};  ///< Zero for a server's own commands, which are safe to repeat.
  uint64_t sequence = 0;

  auto operator<=>(const RequestId&) const = default;
  ADIOS_FIELDS(client, sequence)
};

/// A command with its sender.
struct Order {
  RequestId request;
  uint64_t oldest_open = 0;  ///< The client has stopped asking for sequences below this.
  Credentials who;
  Opcode opcode{};
  Bytes body;

  ADIOS_FIELDS(request, oldest_open, who, opcode, body)
};

/// Nothing was done: ask this home instead, or with none, any other.
struct Redirect {
  ServerId leader{};

  ADIOS_FIELDS(leader)
};

using Answer = std::variant<Bytes, Error, Redirect>;

struct Ask {
  static constexpr Opcode kOpcode{32};
  using Reply = Answer;
  PartitionId partition{};
  Order order;
  uint32_t relay_ms = 0;  ///< If not zero, the receiver is a buddy, with this long to ask the home.

  ADIOS_FIELDS(partition, order, relay_ms)
};

// Data.

/// How long an owner serves by a record that it has read.
constexpr Duration kRecordLease = std::chrono::milliseconds(1500);
/// The same by any other clock.
constexpr Duration kRecordLeaseAtMost = kRecordLease + kRecordLease / 16;
/// A write's share of up to this size travels with the request; larger ones are pulled.
constexpr uint64_t kMaxInlineBytes = 64 * kKiB;

enum class TransferId : uint64_t {};
/// Changes when a server's host goes down with the server running: unsynced writes may be gone.
enum class PowerCycle : uint64_t {};
/// Changes whenever a server ends without a clean stop: what its caches held is gone. Never zero.
enum class ServerLife : uint64_t {};

/// A copy has stored something, in this cycle of its server.
struct Witness {
  FragmentCopy copy;
  PowerCycle cycle{};
  ServerLife held_in{};  ///< If not zero, it may be in a write-back cache only.

  bool operator==(const Witness&) const = default;
  ADIOS_FIELDS(copy, cycle, held_in)
};

/// A failure, and the copy at which it happened, if any.
struct Blame {
  Error error;
  std::optional<FragmentCopy> culprit;

  ADIOS_FIELDS(error, culprit)
};

/// How a change has fared on all copies of a fragment.
struct Stored {
  std::vector<Witness> witnesses;
  std::optional<Blame> blame;

  ADIOS_FIELDS(witnesses, blame)
};

/// What a request asks of one owner.
struct Part {
  FragmentCopy copy;
  /// The sender has been told that its writes reach this offset of the file. A fragment that is
  /// shorter has lost bytes, though no record knows of them yet.
  uint64_t written_end = 0;

  ADIOS_FIELDS(copy, written_end)
};

/// A read or write, one way. The receiver serves the parts on its own devices, and forwards the
/// request to the owners of the others. Every owner answers the client itself. A write goes to
/// the primary of each slot.
struct Transfer {
  static constexpr Opcode kOpcode{48};
  TransferId id{};
  ClientId client{};
  FileId file{};
  Revision revision{};
  Generation generation{};
  Epoch epoch{};             ///< Zero for a read.
  std::optional<View> view;  ///< None: the whole file.
  Range range;
  std::vector<Part> parts;
  uint32_t buffer_bytes = 0;  ///< The most data that the client takes in one message.
  uint32_t checksum = 0;      ///< Of the payload: the share of a small write's only part.

  ADIOS_FIELDS(id, client, file, revision, generation, epoch, view, range, parts, buffer_bytes,
               checksum)
};

/// From an owner, about its share of `range`. For a read, the real bytes are the payload, and
/// the fictive ones follow them in the share. For a write, the real bytes have been stored.
struct Chunk {
  static constexpr Opcode kOpcode{49};
  TransferId transfer{};
  uint32_t slot = 0;
  Range range;
  uint64_t real = 0;
  uint64_t fictive = 0;
  uint32_t checksum = 0;
  std::vector<Witness> witnesses;

  ADIOS_FIELDS(transfer, slot, range, real, fictive, checksum, witnesses)
};

/// From an owner that has room for its share of `range` of a write. The reply is the checksum of
/// its payload.
struct Pull {
  static constexpr Opcode kOpcode{50};
  using Reply = uint32_t;
  TransferId transfer{};
  uint32_t slot = 0;
  Range range;
  uint64_t bytes = 0;

  ADIOS_FIELDS(transfer, slot, range, bytes)
};

/// From an owner, or from a buddy that could not reach one.
struct Refusal {
  static constexpr Opcode kOpcode{51};
  TransferId transfer{};
  Blame blame;

  ADIOS_FIELDS(transfer, blame)
};

/// The owner reads the record if it knows only an older one, which fences the writers that are
/// no longer in it, and applies its truncations. The reply is the fragment's length.
struct Measure {
  static constexpr Opcode kOpcode{52};
  struct Reply {
    Generation generation{};
    uint64_t fragment_bytes = 0;
    uint64_t file_end = 0;
    PowerCycle cycle{};
    Revision revision{};

    ADIOS_FIELDS(generation, fragment_bytes, file_end, cycle, revision)
  };
  FileId file{};
  uint64_t record_version = 0;
  Part part;
  bool sync = false;        ///< Also make the fragment survive a power cut.
  Generation generation{};  ///< That of `part.written_end`.

  ADIOS_FIELDS(file, record_version, part, sync, generation)
};

/// From a file's home, once the file's death, or the copy's retirement, is on disk.
struct Drop {
  static constexpr Opcode kOpcode{53};
  using Reply = Empty;
  FileId file{};
  FragmentCopy copy;
  std::optional<Revision> retired_by;  ///< None if the file is dead.

  ADIOS_FIELDS(file, copy, retired_by)
};

}  // namespace adios
