// What a client can ask of a partition. Each travels inside an Ask, to the partition of its
// `directory` or `file`. A change is one log entry; a query changes nothing.
#pragma once

#include <optional>

#include "comm/arrangement.hpp"
#include "comm/endpoint.hpp"
#include "comm/records.hpp"

namespace adios {

// Queries.

struct Found {
  Entry entry;
  std::optional<Attributes> attributes;  ///< If the record lies in the same partition.
  bool owner_only = false;  ///< The directory is sticky: the caller must own what it moves.
  uint64_t version = 0;     ///< Differs once the name has been removed or replaced.

  ADIOS_FIELDS(entry, attributes, owner_only, version)
};

struct Lookup {
  static constexpr Opcode kOpcode{100};
  using Reply = Found;
  FileId directory{};
  std::string name;

  ADIOS_FIELDS(directory, name)
};

struct Record {
  Attributes attributes;
  FileId parent{};     ///< Of a directory.
  std::string target;  ///< Of a symbolic link.
  Contents contents;
  bool doubted = false;  ///< A writer has left bytes that `contents` may not know.
  std::optional<Arrangement> arrangement;  ///< Of a regular file.
  bool dead = false;                       ///< Only its fragments are left to be dropped.

  ADIOS_FIELDS(attributes, parent, target, contents, doubted, arrangement, dead)
};

struct GetRecord {
  static constexpr Opcode kOpcode{101};
  using Reply = Record;
  FileId file{};
  std::optional<Revision> known;  ///< The reply leaves this arrangement out.

  ADIOS_FIELDS(file, known)
};

struct Listed {
  std::string name;
  Entry entry;
  std::optional<Attributes> attributes;

  ADIOS_FIELDS(name, entry, attributes)
};

struct Page {
  std::vector<Listed> entries;
  bool last = false;

  ADIOS_FIELDS(entries, last)
};

/// The next entries in byte order of their names.
struct List {
  static constexpr Opcode kOpcode{102};
  using Reply = Page;
  FileId directory{};
  std::string after;
  bool with_attributes = false;

  ADIOS_FIELDS(directory, after, with_attributes)
};

/// What a file's descriptor said about its data.
struct GetDescription {
  static constexpr Opcode kOpcode{103};
  using Reply = std::string;
  FileId file{};

  ADIOS_FIELDS(file)
};

/// To partition 0: how many directories have changed their parent so far.
struct GetMoveTurn {
  static constexpr Opcode kOpcode{104};
  using Reply = uint64_t;

  ADIOS_FIELDS()
};

/// Prolongs the asker's lease on all that it holds in the partition.
struct Renew {
  static constexpr Opcode kOpcode{105};
  using Reply = Empty;

  ADIOS_FIELDS()
};

// Changes.

/// Tells one client's open files apart.
enum class HandleId : uint64_t {};
/// Rises when a handle whose lease had run out takes a new one.
enum class Tenure : uint64_t {};
/// Tells one client's requests for locks apart.
enum class Ticket : uint64_t {};

/// Whom a holder of a file keeps out, other than its group. An open gives kBusy if a holder denies
/// it, or if it would deny a holder.
struct Denial {
  bool read = false;    ///< Those who read.
  bool write = false;   ///< Those who write.
  bool unlike = false;  ///< Those whose access is not the same: to read, to write, or both.

  ADIOS_FIELDS(read, write, unlike)
};

/// How a client holds a file.
struct Hold {
  HandleId handle{};
  bool read = false;
  bool write = false;
  bool append = false;
  bool unique = false;  ///< No one outside `group` may hold the file too.
  std::string group;    ///< The handles of a file that agree on it share a pointer.
  uint32_t lease_ms = 0;
  Denial deny;

  ADIOS_FIELDS(handle, read, write, append, unique, group, lease_ms, deny)
};

/// A new file's layout. The home stripes one that has no slots, and fills in what is zero.
struct Placement {
  Layout layout;
  uint32_t width = 0;
  std::string description;
  uint32_t copies = 0;
  uint32_t suggested_copies = 0;  ///< If neither the creator nor the directory says.

  ADIOS_FIELDS(layout, width, description, copies, suggested_copies)
};

struct Opened {
  Entry entry;
  /// None: nothing was opened, as the name is a symbolic link or its record lies elsewhere.
  std::optional<Record> record;
  Epoch epoch{};
  bool created = false;
  Tenure tenure{};

  ADIOS_FIELDS(entry, record, epoch, created, tenure)
};

/// Opens a name. With `create` and an empty name, makes a file that has no name yet.
struct Open {
  static constexpr Opcode kOpcode{110};
  using Reply = Opened;
  FileId directory{};
  std::string name;
  Hold hold;
  std::optional<Placement> create;
  bool exclusive = false;
  uint32_t mode = 0;

  ADIOS_FIELDS(directory, name, hold, create, exclusive, mode)
};

/// Opens by id; a file without a name only if the client holds it. For a handle that is still
/// held, only reports.
struct Attach {
  static constexpr Opcode kOpcode{111};
  using Reply = Opened;
  FileId file{};
  Hold hold;
  bool again = false;  ///< The handle was open before: its owner is not held to the mode.

  ADIOS_FIELDS(file, hold, again)
};

/// What a writer has stored, so that settling the size needs no word from the owners.
struct Progress {
  Generation generation{};
  std::vector<uint64_t> ends;  ///< For each slot, as in SlotState; empty if it never wrote.
  bool exact = true;           ///< False after a write whose outcome is unknown.
  bool modified = false;       ///< It wrote since the file's times were last set.
  Revision revision{};
  bool torn = false;  ///< A write has failed for good, and may have reached only some copies.

  ADIOS_FIELDS(generation, ends, exact, modified, revision, torn)
};

/// Gives up a file or a seat in a group. With no `file`: whichever of the partition has this
/// handle, if any.
struct Close {
  static constexpr Opcode kOpcode{112};
  using Reply = Empty;
  FileId file{};
  HandleId handle{};
  Progress progress;
  /// If not zero, the file stays open, and only this request's place in the queue or lock of
  /// atomic mode is given up. kStale if it has neither.
  Ticket ticket{};

  ADIOS_FIELDS(file, handle, progress, ticket)
};

/// Brings the record up to date with a writer that goes on.
struct Report {
  static constexpr Opcode kOpcode{180};
  using Reply = Empty;
  FileId file{};
  HandleId handle{};
  Progress progress;

  ADIOS_FIELDS(file, handle, progress)
};

/// Makes the record, and all before it in the partition, survive a power cut. kStale if the copies
/// that were synced are not those of the file any more.
struct Flush {
  static constexpr Opcode kOpcode{113};
  using Reply = Empty;
  FileId file{};
  HandleId handle{};
  Progress progress;

  ADIOS_FIELDS(file, handle, progress)
};

struct Truncate {
  static constexpr Opcode kOpcode{114};
  using Reply = Record;
  FileId file{};
  HandleId handle{};
  uint64_t size = 0;
  Progress progress;

  ADIOS_FIELDS(file, handle, size, progress)
};

/// Takes the next `bytes` at the end of the file. The reply is their offset, or none if there
/// are writers that reserve nothing, and `measured_size` is needed.
struct Reserve {
  static constexpr Opcode kOpcode{115};
  using Reply = std::optional<uint64_t>;
  FileId file{};
  HandleId handle{};
  Generation generation{};
  uint64_t bytes = 0;
  uint64_t own_end = 0;  ///< Of this handle's writes.
  std::optional<uint64_t> measured_size;

  ADIOS_FIELDS(file, handle, generation, bytes, own_end, measured_size)
};

struct Remove {
  static constexpr Opcode kOpcode{117};
  using Reply = Empty;
  FileId directory{};
  std::string name;
  bool is_directory = false;
  FileId only{};  ///< If not zero, kNotFound unless the name stands for this.

  ADIOS_FIELDS(directory, name, is_directory, only)
};

struct AddName {
  static constexpr Opcode kOpcode{118};
  using Reply = Empty;
  FileId directory{};
  std::string name;
  Entry entry;
  bool replace = false;

  ADIOS_FIELDS(directory, name, entry, replace)
};

/// kStale if the source, or for a directory the shape of the tree, has changed since the client
/// looked.
struct Rename {
  static constexpr Opcode kOpcode{119};
  using Reply = Empty;
  FileId directory{};
  std::string name;
  FileId from_directory{};
  std::string from_name;
  Entry entry;
  bool owner_only = false;
  bool replace = true;
  uint64_t move_turn = 0;  ///< Read before the client checked that no cycle forms.

  ADIOS_FIELDS(directory, name, from_directory, from_name, entry, owner_only, replace, move_turn)
};

}  // namespace adios
