// Commands on names. Each change is put as steps, which may reach into other partitions.

#include "directory/attribute_rows.hpp"
#include "directory/context.hpp"

namespace adios {
namespace {

constexpr size_t kPageEntries = 512;

std::optional<Attributes> local_attributes(Context& context, FileId id) {
  if (!context.is_local(id)) return {};
  const Result<Node> node = context.node(id);
  return node ? std::optional(node->attributes) : std::nullopt;
}

/// The steps that make `name` stand for `entry`, and release what it stood for.
Result<std::vector<Step>> put_name(Context& context, FileId directory, const std::string& name,
                                   const Entry& entry, bool replace) {
  if (is_directory_id(entry.id) != (entry.type == FileType::kDirectory) ||
      entry.type < FileType::kFile || entry.type > FileType::kBlockDevice ||
      !context.roster.has(context.roster.partition_of(entry.id))) {
    return fail(Code::kInvalid, "no such id");
  }
  const Node parent = ADIOS_TRY(context.directory(directory, context.who(), kMayEnter));
  const FileId old = ADIOS_TRY(context.entry(directory, name)).entry.id;
  std::vector<Step> steps{SetEntry{directory, name, old, entry, true}};
  if (old == FileId{}) return steps;
  if (!replace) return fail(Code::kExists);
  if (is_directory_id(old) != is_directory_id(entry.id)) {
    return fail(is_directory_id(old) ? Code::kIsDirectory : Code::kNotDirectory);
  }
  if (old != entry.id) {
    steps.emplace_back(Relink{old, -1, {}, owner_only(context.who(), parent.attributes)});
  }
  return steps;
}

Result<> check_kind(const MakeNode& command) {
  if (command.type <= FileType::kFile || command.type > FileType::kBlockDevice) {
    return fail(Code::kInvalid, "not a directory, a symbolic link or a special file");
  }
  if (command.type != FileType::kSymlink) return {};
  if (command.target.empty()) return fail(Code::kNotFound, "a link's target cannot be empty");
  if (command.target.size() > kMaxPathBytes) {
    return fail(Code::kNameTooLong, "a link's target has at most {} bytes", kMaxPathBytes);
  }
  if (command.target.find('\0') != std::string::npos) {
    return fail(Code::kInvalid, "a link's target cannot hold a zero byte");
  }
  return {};
}

bool changes_nothing(const std::vector<Step>& steps) {
  const auto& put = std::get<SetEntry>(steps.front());
  return put.expected == put.entry.id;
}

}  // namespace

Result<Found> run(Context& context, const Lookup& command) {
  const Node parent = ADIOS_TRY(context.directory(command.directory, context.who(), kMayEnter));
  const StoredEntry found = ADIOS_TRY(context.entry(command.directory, command.name));
  if (found.entry.id == FileId{}) return fail(Code::kNotFound);
  return Found{found.entry, local_attributes(context, found.entry.id),
               owner_only(context.who(), parent.attributes), found.version};
}

// Locked names are listed as they stand: their change has not been acknowledged yet.
Result<Page> run(Context& context, const List& command) {
  ADIOS_TRY(context.directory(command.directory, context.who(), kMayRead));
  const auto prefix = keys::entry(command.directory);
  Page page;
  for (const auto& [key, stored] :
       context.tables.scan(prefix, kPageEntries, keys::entry(command.directory, command.after))) {
    Listed& listed = page.entries.emplace_back(Listed{key.bytes.substr(prefix.bytes.size())});
    listed.entry = stored.entry;
    if (command.with_attributes) listed.attributes = local_attributes(context, stored.entry.id);
    if (listed.attributes && !listed.attributes->settled) listed.attributes.reset();
  }
  page.last = page.entries.size() < kPageEntries;
  return page;
}

Result<uint64_t> run(Context& context, const GetMoveTurn& /*command*/) {
  if (context.tables.has(keys::move_lock())) return fail(Code::kAgain);
  return context.tables.get(keys::head()).value_or(Head{}).move_turn;
}

Result<Attributes> run(Context& context, const MakeNode& command) {
  ADIOS_TRY(check_kind(command));
  const Node parent = ADIOS_TRY(context.directory(command.directory, context.who(), kMayEnter));
  Node made = context.new_node(command.type, command.mode, parent.attributes);
  const Entry entry{made.attributes.id, command.type};
  auto steps = ADIOS_TRY(put_name(context, command.directory, command.name, entry, false));
  if (command.type == FileType::kDirectory) {
    steps.emplace_back(NewDirectory{made, context.tables.get(keys::default_layout(made.parent))});
    ADIOS_TRY(perform(context, steps));
    return made.attributes;
  }
  ADIOS_TRY(perform(context, steps));
  if (command.type == FileType::kCharDevice || command.type == FileType::kBlockDevice) {
    if (context.who().uid != 0) return fail(Code::kNotPermitted, "only root may make a device");
    made.attributes.rdev = command.rdev;
  } else if (command.type == FileType::kSymlink) {
    made.target = command.target;
    made.attributes.size = command.target.size();
  }
  context.save(made);
  return made.attributes;
}

Result<Empty> run(Context& context, const Remove& command) {
  const Node parent = ADIOS_TRY(context.directory(command.directory, context.who(), kMayEnter));
  const FileId id = ADIOS_TRY(context.entry(command.directory, command.name)).entry.id;
  if (id == FileId{} || (command.only != FileId{} && id != command.only)) {
    return fail(Code::kNotFound);
  }
  if (is_directory_id(id) != command.is_directory) {
    return fail(command.is_directory ? Code::kNotDirectory : Code::kIsDirectory);
  }
  return perform(context, {SetEntry{command.directory, command.name, id, {}, true},
                           Relink{id, -1, {}, owner_only(context.who(), parent.attributes)}});
}

Result<Empty> run(Context& context, const AddName& command) {
  auto steps =
      ADIOS_TRY(put_name(context, command.directory, command.name, command.entry, command.replace));
  if (is_directory_id(command.entry.id)) {
    return fail(Code::kNotPermitted, "a directory has only one name");
  }
  if (!changes_nothing(steps)) steps.emplace_back(Relink{command.entry.id, 1});
  return perform(context, steps);
}

Result<Empty> run(Context& context, const Rename& command) {
  const FileId id = command.entry.id;
  if (!is_directory_id(command.from_directory)) return fail(Code::kNotDirectory);
  auto steps =
      ADIOS_TRY(put_name(context, command.directory, command.name, command.entry, command.replace));
  SetEntry source{command.from_directory, command.from_name, id, {}, command.owner_only};

  // Two names of one file both stay. The steps then only make sure that the source is still there.
  if (changes_nothing(steps)) {
    source.entry = command.entry;
    steps.emplace_back(source);
    return perform(context, steps);
  }
  steps.emplace_back(source);
  const bool moves_directory = is_directory_id(id) && command.directory != command.from_directory;
  if (moves_directory) steps.emplace_back(TakeMoveTurn{command.move_turn});
  steps.emplace_back(
      Relink{id, 0, moves_directory ? command.directory : FileId{}, command.owner_only});
  return perform(context, steps);
}

/// Syncing a file flushes only its own partition, so the other names on its path are on disk from
/// the start.
bool needs_disk(const Rename& command, PartitionId partition) {
  return is_directory_id(command.entry.id) || birth_partition(command.entry.id) != partition;
}

bool needs_disk(const MakeNode& command, PartitionId /*partition*/) {
  return command.type == FileType::kDirectory || command.type == FileType::kSymlink;
}

std::vector<Handler> name_handlers() {
  using enum OrderKind;
  return {
      handler<Lookup, kQuery>(),    handler<List, kQuery>(),    handler<GetMoveTurn, kQuery>(),
      handler<MakeNode, kChange>(), handler<Remove, kChange>(), handler<AddName, kChange>(),
      handler<Rename, kChange>(),
  };
}

}  // namespace adios
