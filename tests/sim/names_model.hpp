// The plain model of the name space, and the search for an order in which it gives the answers
// that the clients got.
#pragma once

#include <map>
#include <set>

#include "comm/island_map.hpp"

namespace adios::sim {

struct Name {
  FileId directory{};
  std::string text;

  auto operator<=>(const Name&) const = default;
};

struct Inode {
  FileId id{};
  bool is_directory = false;

  auto operator<=>(const Inode&) const = default;
};

using Tree = std::map<Name, Inode>;

struct NameOp {
  enum class Kind : uint8_t {
    kCreate,  ///< Exclusively.
    kOpenOrCreate,
    kOpen,
    kStat,
    kList,        ///< `name.directory`.
    kCountLinks,  ///< Of `file`.
    kSync,        ///< `file`.
    kMakeDirectory,
    kRemoveDirectory,
    kUnlink,
    kLink,    ///< `file` as `name`.
    kRename,  ///< `source` to `name`.
  };

  Kind kind{};
  Name name;
  Name source;
  FileId file{};
  bool replace = false;

  std::string client;
  Instant began;
  Instant ended;
  /// It took effect at most once, at any time from `began` on.
  bool uncertain = false;
  std::optional<Code> refusal;
  Inode found;
  Tree listed;
  uint32_t links = 0;
};

std::string to_string(const NameOp& op);

/// From the moment when a majority of a partition's homes had lost power, to its last power cut.
struct Blackout {
  Instant first;
  Instant last;
};

/// What happened between two moments at which the island was at rest.
struct NameHistory {
  Tree before;
  Tree after;
  std::set<FileId> used_ids;  ///< All that were seen before.
  std::vector<NameOp> ops;    ///< Without those that say that they did nothing.
  std::map<PartitionId, Blackout> blackouts;
};

/// Succeeds if the history is linearizable, with two exceptions:
/// - A blackout may undo the newest changes of its partition, back to the last sync. A change that
///   was under way may then be made anew.
/// - A listing may still show the old name of a rename that is under way.
Result<> check_names(const NameHistory& history, const Roster& roster);

}  // namespace adios::sim
