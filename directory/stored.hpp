// The rows of a partition, and the commands that only servers give.
#pragma once

#include <variant>

#include "comm/commands.hpp"
#include "comm/messages.hpp"

namespace adios {

/// Counts a partition's log entries. Ids, epochs and versions are ticks, so none is used twice.
using Tick = uint64_t;

/// At most this many entries are applied between two that reach the disk first. A new leader
/// skips as many ticks, since a power cut may have taken the entries that used them.
constexpr Tick kMostUnsyncedEntries = 512;

struct Head {
  Tick tick = 0;
  uint64_t move_turn = 0;

  ADIOS_FIELDS(tick, move_turn)
};

struct Holder {
  ClientId client{};
  Hold hold;
  Epoch epoch{};
  Tenure tenure{};

  ADIOS_FIELDS(client, hold, epoch, tenure)
};

/// The record of a file, directory or symbolic link.
struct Node {
  Attributes attributes;
  FileId parent{};
  uint32_t shards = 1;  ///< Partitions that hold a directory's entries.
  std::string target;
  Contents contents;
  std::vector<Holder> holders;
  Tick doubt = 0;         ///< Since when the owners may hold bytes that `contents` does not know.
  uint64_t reserved = 0;  ///< Appends have taken the bytes below, though some may be late.
  bool unnamed = false;   ///< It has never had a name.
  bool has_chore = false;
  // What the file's arrangement, in a row of its own, means for this one.
  Revision revision{};
  Revision laid_out{};  ///< Since when the slots are those of `contents`.
  /// Their copies have ceased to be readable, and their servers may not know it yet.
  std::vector<DeviceId> departed;
  uint32_t newest_layout = 1;  ///< No version is used twice.
  bool has_retired = false;
  bool has_leftovers = false;  ///< A device that turns up again may still have a retired copy.
  bool is_unwell = false;

  bool is_dead() const { return attributes.links == 0 && holders.empty(); }
  ADIOS_FIELDS(attributes, parent, shards, target, contents, holders, doubt, reserved, unnamed,
               has_chore, revision, laid_out, departed, newest_layout, has_retired, has_leftovers,
               is_unwell)
};

struct Ailment {
  bool degraded = false;
  bool moving = false;

  ADIOS_FIELDS(degraded, moving)
};

struct StoredEntry {
  Entry entry;
  Tick version = 0;

  ADIOS_FIELDS(entry, version)
};

using Outcome = std::variant<Bytes, Error>;

struct Remembered {
  uint64_t sequence = 0;
  std::optional<Outcome> outcome;  ///< None while its intent is open.

  ADIOS_FIELDS(sequence, outcome)
};

/// The changes of one client that it may still repeat.
struct Memory {
  int64_t last_seen_ns = 0;
  uint64_t oldest_open = 0;
  std::vector<Remembered> changes;

  ADIOS_FIELDS(last_seen_ns, oldest_open, changes)
};

// A change to the name space is a list of steps, each within one partition.

struct SetEntry {
  FileId directory{};
  std::string name;
  FileId expected{};           ///< Zero: the name is free.
  Entry entry;                 ///< A zero id removes the name.
  bool owner_checked = false;  ///< Another step makes sure that the caller owns `expected`.

  ADIOS_FIELDS(directory, name, expected, entry, owner_checked)
};

/// A node gains, loses or changes a name.
struct Relink {
  FileId node{};
  int8_t names = 0;
  FileId parent{};  ///< A directory's new one, if not zero.
  bool owner_only = false;

  ADIOS_FIELDS(node, names, parent, owner_only)
};

struct NewDirectory {
  Node node;
  std::optional<Placement> default_layout;  ///< Its parent's.

  ADIOS_FIELDS(node, default_layout)
};

/// In partition 0: no directory has moved since the client read `turn`.
struct TakeMoveTurn {
  uint64_t turn = 0;

  ADIOS_FIELDS(turn)
};

using Step = std::variant<SetEntry, Relink, NewDirectory, TakeMoveTurn>;

struct Share {
  PartitionId partition{};
  std::vector<Step> steps;

  ADIOS_FIELDS(partition, steps)
};

/// A change across partitions, kept by the one that received it. Whoever leads that partition
/// takes it to its end.
struct Intent {
  RequestId request;
  Credentials who;
  std::vector<Step> own_steps;
  std::vector<Share> others;
  bool decided = false;
  std::optional<Error> refusal;

  ADIOS_FIELDS(request, who, own_steps, others, decided, refusal)
};

struct IntentId {
  PartitionId partition{};
  Tick tick = 0;

  ADIOS_FIELDS(partition, tick)
};

/// Another partition's intent. It stays after its end, with no steps, to turn late copies away.
struct Prepared {
  std::vector<Step> steps;

  ADIOS_FIELDS(steps)
};

/// A leader's first entry. Commands from this number on are refused from clients.
struct TakeOver {
  static constexpr Opcode kOpcode{200};
  using Reply = Empty;

  ADIOS_FIELDS()
};

/// Returns once all before it is on disk.
struct Barrier {
  static constexpr Opcode kOpcode{201};
  using Reply = Tick;

  ADIOS_FIELDS()
};

/// Checks the steps and locks what they touch. The reply is why not.
struct Prepare {
  static constexpr Opcode kOpcode{202};
  using Reply = std::optional<Error>;
  IntentId intent;
  Tick oldest_open = 0;  ///< The sender's earlier intents have ended.
  Credentials who;
  std::vector<Step> steps;

  ADIOS_FIELDS(intent, oldest_open, who, steps)
};

/// The first decision stands. The reply is whether the intent is carried out.
struct Decide {
  static constexpr Opcode kOpcode{203};
  using Reply = bool;
  Tick intent = 0;
  std::optional<Error> refusal;

  ADIOS_FIELDS(intent, refusal)
};

struct Finish {
  static constexpr Opcode kOpcode{204};
  using Reply = Empty;
  IntentId intent;
  bool carry_out = false;

  ADIOS_FIELDS(intent, carry_out)
};

/// Every partition has finished: answers the client, and forgets the intent.
struct Conclude {
  static constexpr Opcode kOpcode{205};
  using Reply = Empty;
  Tick intent = 0;

  ADIOS_FIELDS(intent)
};

/// A client's lease has run out.
struct Expire {
  static constexpr Opcode kOpcode{206};
  using Reply = Empty;
  ClientId client{};

  ADIOS_FIELDS(client)
};

/// Every owner has seen this version, and told where its fragment ends. No ends: one is lost.
struct Surveyed {
  static constexpr Opcode kOpcode{207};
  using Reply = Empty;
  FileId file{};
  uint64_t version = 0;
  Generation generation{};
  std::vector<uint64_t> ends;
  Revision revision{};

  ADIOS_FIELDS(file, version, generation, ends, revision)
};

/// Every owner has dropped its fragment of a dead file.
struct Forget {
  static constexpr Opcode kOpcode{208};
  using Reply = Empty;
  FileId file{};

  ADIOS_FIELDS(file)
};

}  // namespace adios
