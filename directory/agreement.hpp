// The messages by which the homes of a partition agree on its log: Raft, with trial votes, a
// lease for reads, and no heartbeats while nothing is asked.
#pragma once

#include <algorithm>

#include "directory/machine.hpp"

namespace adios {

enum class Term : uint64_t {};
using LogIndex = uint64_t;

/// A home that has acknowledged its leader votes for no one else for this long...
constexpr Duration kVoterPromise = std::chrono::milliseconds(500);
/// ...so the leader may answer queries by itself for a little less.
constexpr Duration kLeaderLease = std::chrono::milliseconds(400);
/// No candidate waits longer for a voter's disk.
constexpr Duration kLongestVote = std::chrono::minutes(2);

/// Of two logs, the one that ends at the greater position is the more advanced.
struct Position {
  Term term{};
  LogIndex index = 0;

  auto operator<=>(const Position&) const = default;
  ADIOS_FIELDS(term, index)
};

/// The servers whose votes count. A home goes by the last that its log names, committed or not.
struct Homes {
  std::vector<ServerId> servers;
  uint64_t epoch = 0;  ///< Of the map that they are a step toward.
  Position named_at;

  bool contains(ServerId server) const {
    return std::find(servers.begin(), servers.end(), server) != servers.end();
  }
  ADIOS_FIELDS(servers, epoch, named_at)
};

/// A log entry that adds one home, or takes one away. It leaves the rows alone.
struct SetHomes {
  static constexpr Opcode kOpcode{230};
  using Reply = Empty;
  std::vector<ServerId> servers;
  uint64_t epoch = 0;

  ADIOS_FIELDS(servers, epoch)
};

struct LogEntry {
  Term term{};
  bool durable = false;  ///< It is committed only once a majority has synced it.
  Stamped stamped;

  ADIOS_FIELDS(term, durable, stamped)
};

/// How far a home's log can be trusted to hold what that home has acknowledged.
enum class Soundness : uint8_t {
  kSound,
  kShaken,  ///< Its host went down uncleanly, and it has not caught up since.
  kBlank,   ///< It lost its store, and has not caught up since.
};

struct Vote {
  Term term{};
  Soundness soundness{};
  bool granted = false;
  ServerId rival{};  ///< Who leads, or is fitter to.
  bool leads = false;
  // For a blank home, which knows neither.
  std::vector<ServerId> homes;
  Position floor;

  ADIOS_FIELDS(term, soundness, granted, rival, leads, homes, floor)
};

struct Canvass {
  static constexpr Opcode kOpcode{80};
  using Reply = Vote;
  PartitionId partition{};
  Term term{};
  ServerId candidate{};
  Position last;
  bool trial = false;        ///< Only asks how the vote would go.
  bool handed_over = false;  ///< The leader has stepped down in the candidate's favour.

  ADIOS_FIELDS(partition, term, candidate, last, trial, handed_over)
};

struct Receipt {
  enum class Kind : uint8_t { kNotReady, kAccepted, kMismatch, kNeedsSnapshot, kNextPiece };

  Term term{};
  Kind kind = Kind::kNotReady;
  Soundness soundness{};
  LogIndex index = 0;  ///< The log matches up to here; after a mismatch, it may.
  LogIndex synced = 0;

  ADIOS_FIELDS(term, kind, soundness, index, synced)
};

struct Append {
  static constexpr Opcode kOpcode{81};
  using Reply = Receipt;
  PartitionId partition{};
  Term term{};
  ServerId leader{};
  Position previous;
  std::vector<LogEntry> entries;
  LogIndex last = 0;  ///< Of the leader's log.
  LogIndex committed = 0;
  LogIndex sync_through = 0;
  LogIndex trim_through = 0;
  bool hand_over = false;

  ADIOS_FIELDS(partition, term, leader, previous, entries, last, committed, sync_through,
               trim_through, hand_over)
};

struct SnapshotRow {
  std::string key;
  std::optional<Bytes> value;  ///< None: erased since an earlier piece.

  ADIOS_FIELDS(key, value)
};

/// A piece of a partition's rows, for a home that the log cannot bring up to date.
struct Snapshot {
  static constexpr Opcode kOpcode{82};
  using Reply = Receipt;
  PartitionId partition{};
  Term term{};
  ServerId leader{};
  uint64_t number = 0;  ///< Rises with each snapshot of a term.
  uint64_t piece = 0;
  std::vector<SnapshotRow> rows;
  std::optional<Position> end;  ///< On the last piece: the rows are now those of this entry.
  Homes homes;                  ///< As of the leader's last applied entry.

  ADIOS_FIELDS(partition, term, leader, number, piece, rows, end, homes)
};

struct Pong {
  bool serves_names = false;
  std::vector<DeviceId> devices;  ///< Those that take new files.

  ADIOS_FIELDS(serves_names, devices)
};

/// Answered by the network loop, so that a slow disk does not look like a death.
struct Ping {
  static constexpr Opcode kOpcode{83};
  using Reply = Pong;

  ADIOS_FIELDS()
};

}  // namespace adios
