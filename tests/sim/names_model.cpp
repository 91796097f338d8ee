#include "tests/sim/names_model.hpp"

#include <algorithm>
#include <array>

#include "tests/sim/trace.hpp"

namespace adios::sim {
namespace {

using enum NameOp::Kind;

/// Stands for the id of a node whose maker never heard it, until someone else does.
constexpr FileId kFirstUnknownId{UINT64_MAX - 0xffff};
constexpr size_t kMostStates = 500'000;

/// Names with what they stand for; a zero id for nothing.
using Edits = std::vector<std::pair<Name, Inode>>;

struct Unsynced {
  Instant began;
  Edits undo;

  auto operator<=>(const Unsynced&) const = default;
};

struct State {
  Tree tree;
  std::set<FileId> new_ids;
  std::map<PartitionId, std::vector<Unsynced>> unsynced;  ///< Only where there is a blackout.

  auto operator<=>(const State&) const = default;

  Inode at(const Name& name) const {
    const auto found = tree.find(name);
    return found != tree.end() ? found->second : Inode{};
  }
  size_t links(FileId id) const {
    return std::ranges::count_if(tree, [&](const auto& entry) { return entry.second.id == id; });
  }
  bool has_directory(FileId id) const { return id == kRootDirectory || links(id) != 0; }
  bool has_entries(FileId id) const {
    const auto first = tree.lower_bound({id});
    return first != tree.end() && first->first.directory == id;
  }
  bool is_within(FileId id, FileId ancestor) const {
    return id == ancestor || std::ranges::any_of(tree, [&](const auto& entry) {
             return entry.second.id == id && is_within(entry.first.directory, ancestor);
           });
  }
  /// Returns what undoes them.
  Edits edit(const Edits& edits) {
    Edits undo;
    for (const auto& [name, node] : edits) {
      undo.emplace_back(name, at(name));
      node.id == FileId{} ? void(tree.erase(name)) : void(tree[name] = node);
    }
    return undo;
  }
};

/// Each reason that there is to refuse `op`. Where several hold, any of them will do.
std::set<Code> refusals(const State& state, const NameOp& op) {
  std::set<Code> codes;
  const auto refuse = [&](bool condition, Code code) {
    if (condition) codes.insert(code);
  };
  const Inode old = state.at(op.name);
  const bool exists = old.id != FileId{};
  if (op.kind == kCountLinks || op.kind == kSync) return codes;
  refuse(!state.has_directory(op.name.directory), Code::kNotFound);
  switch (op.kind) {
    case kCreate:
    case kMakeDirectory:
      refuse(exists, Code::kExists);
      break;
    case kOpenOrCreate:
      refuse(old.is_directory, Code::kIsDirectory);
      break;
    case kOpen:
    case kUnlink:
      refuse(old.is_directory, Code::kIsDirectory);
      [[fallthrough]];
    case kStat:
      refuse(!exists, Code::kNotFound);
      break;
    case kRemoveDirectory:
      refuse(!exists, Code::kNotFound);
      refuse(exists && !old.is_directory, Code::kNotDirectory);
      refuse(state.has_entries(old.id), Code::kNotEmpty);
      break;
    case kLink:
    case kRename: {
      const Inode moved = op.kind == kLink ? Inode{op.file} : state.at(op.source);
      if (state.links(moved.id) == 0) codes.insert(Code::kNotFound);
      if (moved.id == FileId{}) break;
      refuse(exists && !op.replace, Code::kExists);
      refuse(old.is_directory && !moved.is_directory, Code::kIsDirectory);
      refuse(exists && !old.is_directory && moved.is_directory, Code::kNotDirectory);
      refuse(old != moved && state.has_entries(old.id), Code::kNotEmpty);
      refuse(state.is_within(op.name.directory, moved.id), Code::kInvalid);
      break;
    }
    default:
      break;
  }
  return codes;
}

/// What `op` changes if it succeeds. A node that it makes gets the id `made`.
Edits edits_of(const State& state, const NameOp& op, FileId made) {
  const Inode old = state.at(op.name);
  switch (op.kind) {
    case kCreate:
    case kOpenOrCreate:
    case kMakeDirectory:
      return old.id == FileId{} ? Edits{{op.name, {made, op.kind == kMakeDirectory}}} : Edits{};
    case kUnlink:
    case kRemoveDirectory:
      return {{op.name, {}}};
    case kLink:
      return old.id != op.file ? Edits{{op.name, {op.file}}} : Edits{};
    case kRename: {
      const Inode moved = state.at(op.source);
      return old != moved ? Edits{{op.name, moved}, {op.source, {}}} : Edits{};
    }
    default:
      return {};
  }
}

class Search {
 public:
  Search(const NameHistory& history, const Roster& roster);
  Result<> run();

 private:
  bool explore(const State& state);
  bool explore_after(size_t index, const State& state);
  bool explore_losses(const State& state, Instant horizon);
  bool step(State& state, size_t index) const;
  bool sees(State& state, const Name& name, Inode seen) const;
  bool sees_all(State& state, const Tree& seen, const NameOp* listing) const;
  bool is_being_renamed(const Name& name, const NameOp& during) const;
  void change(State& state, const NameOp& op, const Edits& edits) const;

  const NameHistory& history_;
  const Roster& roster_;
  std::vector<NameOp> ops_;
  /// For one that met a blackout, its copy in `ops_`, which may take effect before it does.
  std::map<size_t, size_t> first_tries_;
  std::vector<bool> done_;
  std::set<std::pair<std::vector<bool>, State>> tried_;
  Instant furthest_;
};

Search::Search(const NameHistory& history, const Roster& roster)
    : history_(history), roster_(roster), ops_(history.ops) {
  for (size_t index = 0; index < history.ops.size(); ++index) {
    const NameOp& op = history.ops[index];
    const auto blackout = history.blackouts.find(roster.partition_of(op.name.directory));
    if (op.kind != kSync && blackout != history.blackouts.end() &&
        op.began <= blackout->second.last && (op.uncertain || op.ended >= blackout->second.first)) {
      first_tries_[index] = ops_.size();
      ops_.emplace_back(op).uncertain = true;
    }
  }
  done_.resize(ops_.size());
}

/// Whether `name` stands for `seen`, which may be the first word of an unknown id.
bool Search::sees(State& state, const Name& name, Inode seen) const {
  const Inode held = state.at(name);
  if (held.id < kFirstUnknownId || seen.id == FileId{}) return held == seen;
  if (held.is_directory != seen.is_directory || history_.used_ids.contains(seen.id) ||
      !state.new_ids.insert(seen.id).second) {
    return false;
  }
  const auto learn = [&](auto& entries) {
    for (auto& [key, node] : entries) node = node == held ? seen : node;
  };
  learn(state.tree);
  for (auto& [partition, changes] : state.unsynced) {
    for (Unsynced& one : changes) learn(one.undo);
  }
  return true;
}

bool Search::is_being_renamed(const Name& name, const NameOp& during) const {
  return std::ranges::any_of(ops_, [&](const NameOp& op) {
    return op.kind == kRename && op.source == name && !op.refusal && op.began <= during.ended &&
           (op.uncertain || op.ended >= during.began);
  });
}

/// Compares the directory of `listing`, or with none the whole tree.
bool Search::sees_all(State& state, const Tree& seen, const NameOp* listing) const {
  for (const auto& [name, node] : state.tree) {
    const bool in_view = listing == nullptr || name.directory == listing->name.directory;
    if (in_view && !seen.contains(name)) return false;
  }
  return std::ranges::all_of(seen, [&](const auto& entry) {
    const auto& [name, node] = entry;
    return sees(state, name, node) ||
           (listing != nullptr && !state.tree.contains(name) && is_being_renamed(name, *listing));
  });
}

/// Only a change that stays within one partition, and gives no directory a name, can be lost.
void Search::change(State& state, const NameOp& op, const Edits& edits) const {
  const Edits undo = state.edit(edits);
  const PartitionId partition = roster_.partition_of(op.name.directory);
  if (edits.empty() || !history_.blackouts.contains(partition)) return;
  const auto is_here = [&](FileId id) {
    return id == FileId{} || id >= kFirstUnknownId || roster_.partition_of(id) == partition;
  };
  const auto is_local = [&](const auto& edit) {
    return is_here(edit.first.directory) && is_here(edit.second.id);
  };
  if (!edits[0].second.is_directory && std::ranges::all_of(edits, is_local) &&
      std::ranges::all_of(undo, is_local)) {
    state.unsynced[partition].push_back({op.began, undo});
  } else {
    state.unsynced.erase(partition);
  }
}

/// Applies an operation. Whether the model gives the answer that the client got.
bool Search::step(State& state, size_t index) const {
  const NameOp& op = ops_[index];
  if (op.kind == kCountLinks) return !op.uncertain && state.links(op.file) == op.links;
  const std::set<Code> codes = refusals(state, op);
  if (op.refusal && !op.uncertain) return codes.contains(*op.refusal);
  if (!codes.empty()) return false;
  const Edits edits = edits_of(state, op, FileId{raw(kFirstUnknownId) + index});
  change(state, op, edits);
  if (op.uncertain) return !edits.empty();
  if (op.kind == kSync) state.unsynced.erase(roster_.partition_of(op.file));
  if (op.kind == kList) return sees_all(state, op.listed, &op);
  return op.found.id == FileId{} || sees(state, op.name, op.found);
}

bool Search::explore_after(size_t index, const State& state) {
  State next = state;
  if (!step(next, index)) return false;
  const std::vector<bool> done_before = done_;
  done_[index] = true;
  if (first_tries_.contains(index)) done_[first_tries_[index]] = true;
  if (explore(next)) return true;
  done_ = done_before;
  return false;
}

bool Search::explore_losses(const State& state, Instant horizon) {
  for (const auto& [partition, changes] : state.unsynced) {
    const Blackout& blackout = history_.blackouts.at(partition);
    if (blackout.first > horizon || changes.back().began > blackout.last) continue;
    State next = state;
    next.edit(changes.back().undo);
    changes.size() == 1 ? void(next.unsynced.erase(partition))
                        : next.unsynced[partition].pop_back();
    if (explore(next)) return true;
  }
  return false;
}

bool Search::explore(const State& state) {
  if (tried_.size() == kMostStates || !tried_.emplace(done_, state).second) return false;
  // Whatever comes next must have begun before any operation that is still to come has ended.
  Instant horizon = Instant::max();
  for (size_t index = 0; index < ops_.size(); ++index) {
    if (!done_[index] && !ops_[index].uncertain) horizon = std::min(horizon, ops_[index].ended);
  }
  furthest_ = std::max(furthest_, horizon);
  if (horizon == Instant::max()) {
    if (State last = state; sees_all(last, history_.after, nullptr)) return true;
  }
  const auto explore_ops = [&](bool uncertain) {
    for (size_t index = 0; index < ops_.size(); ++index) {
      if (!done_[index] && ops_[index].uncertain == uncertain && ops_[index].began <= horizon &&
          explore_after(index, state)) {
        return true;
      }
    }
    return false;
  };
  return explore_ops(false) || explore_losses(state, horizon) || explore_ops(true);
}

std::string to_string(const Name& name) {
  return fmt::format("{:x}/{}", raw(name.directory), name.text);
}

std::string to_string(const Tree& tree) {
  std::string text;
  for (const auto& [name, node] : tree) {
    text += fmt::format(" {}={:x}", to_string(name), raw(node.id));
  }
  return text;
}

Result<> Search::run() {
  if (explore({history_.before})) return {};
  std::string story = "before:" + to_string(history_.before) + "\n";
  for (const NameOp& op : history_.ops) {
    story += (!op.uncertain && op.ended == furthest_ ? "=> " : "   ") + to_string(op) + "\n";
  }
  for (const auto& [partition, blackout] : history_.blackouts) {
    story += fmt::format("   {} to {}: blackout of p{}\n", time_text(blackout.first),
                         time_text(blackout.last), raw(partition));
  }
  return fail(Code::kInvalid, "{}{}after:{}\nnames: {}", story,
              furthest_ == Instant::max() ? "=> " : "", to_string(history_.after),
              tried_.size() == kMostStates ? "the search gave up" : "no order gets past =>");
}

}  // namespace

std::string to_string(const NameOp& op) {
  constexpr std::array kVerbs{"create", "open-or-create", "open",  "stat",   "list", "count-links",
                              "sync",   "mkdir",          "rmdir", "unlink", "link", "rename"};
  std::string text = fmt::format("{} to {}: {} {}", time_text(op.began), time_text(op.ended),
                                 op.client, kVerbs.at(raw(op.kind)));
  if (op.kind == kRename) text += " " + to_string(op.source);
  if (op.file != FileId{}) text += fmt::format(" {:x}", raw(op.file));
  if (op.name.directory != FileId{}) text += " " + to_string(op.name);
  if (op.replace) text += " replacing";
  if (op.uncertain) return text + ": unknown";
  if (op.refusal) return fmt::format("{}: {}", text, describe(*op.refusal));
  if (op.kind == kCountLinks) return fmt::format("{}: {}", text, op.links);
  if (op.kind == kList) return text + ":" + to_string(op.listed);
  return op.found.id != FileId{} ? fmt::format("{}: {:x}", text, raw(op.found.id)) : text + ": ok";
}

Result<> check_names(const NameHistory& history, const Roster& roster) {
  return Search(history, roster).run();
}

}  // namespace adios::sim
