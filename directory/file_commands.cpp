// Commands on a file's record: who holds it, and what is known of its size.

#include <algorithm>

#include "comm/hole_messages.hpp"
#include "directory/coordination.hpp"
#include "directory/copy_commands.hpp"

namespace adios {
namespace {

constexpr size_t kMaxHolders = 65536;

Error too_large() { return fail(Code::kOverflow, "a file has at most {} bytes", kMaxFileBytes); }

auto find_holder(Node& node, ClientId client, HandleId handle) {
  return std::ranges::find_if(node.holders, [&](const Holder& holder) {
    return holder.client == client && holder.hold.handle == handle;
  });
}

/// The record of a file that the sender holds for writing; kStale once its lease has run out.
Result<Node> held_for_writing(Context& context, FileId file, HandleId handle) {
  Node node = ADIOS_TRY(context.raw_node(file));
  const auto holder = find_holder(node, context.client(), handle);
  if (holder == node.holders.end() || !holder->hold.write) return fail(Code::kStale);
  return node;
}

/// Whether the share mode of `one` keeps `other` out.
bool denies(const Hold& one, const Hold& other) {
  return (one.deny.read && other.read) || (one.deny.write && other.write) ||
         (one.deny.unlike && (one.read != other.read || one.write != other.write));
}

std::string_view access_of(const Hold& hold) {
  if (hold.read && hold.write) return "reading and writing";
  return hold.read ? "reading" : "writing";
}

Result<> check_sharing(const Hold& asked, const Hold& held) {
  if (!asked.group.empty() && asked.group == held.group) return {};
  if (asked.unique || held.unique) {
    return fail(Code::kBusy, "the file is open elsewhere, and one of the opens is unique");
  }
  if (denies(held, asked)) {
    return fail(Code::kBusy,
                "the file is open elsewhere in a share mode that denies an open for {}",
                access_of(asked));
  }
  if (denies(asked, held)) {
    return fail(Code::kBusy, "the file is open elsewhere for {}, which this share mode denies",
                access_of(held));
  }
  return {};
}

Result<Opened> add_holder(Context& context, Node& node, const Hold& hold) {
  if (hold.group.size() > kMaxNameBytes) return fail(Code::kNameTooLong);
  for (const Holder& other : node.holders) ADIOS_TRY(check_sharing(hold, other.hold));
  if (node.holders.size() >= kMaxHolders) {
    return fail(Code::kLimit, "a file can be open at most {} times", kMaxHolders);
  }
  const Epoch epoch{hold.write ? context.head.tick : 0};
  const Tenure tenure{context.head.tick};
  node.holders.push_back({context.client(), hold, epoch, tenure});
  context.save(node);
  context.tables.put(keys::hold(context.client(), node.attributes.id), hold.lease_ms);
  context.effects.lease_ms = hold.lease_ms;
  Record record = context.record_of(node);
  return Opened{{node.attributes.id, FileType::kFile}, std::move(record), epoch, false, tenure};
}

Result<Opened> create(Context& context, const Open& command, const Node& parent) {
  ADIOS_TRY(permit(context.who(), parent.attributes, kMayWrite));
  Node node = context.new_node(FileType::kFile, command.mode, parent.attributes);
  const FileId id = node.attributes.id;
  node.contents.slots.resize(command.create->layout.slots.size());
  if (command.name.empty()) {
    node.unnamed = true;
    node.attributes.links = 0;
  } else {
    ADIOS_TRY(perform(context, {SetEntry{command.directory, command.name, {}, {id}, true}}));
  }
  context.tables.put(keys::arrangement(id), {command.create->layout});
  if (!command.create->description.empty()) {
    context.tables.put(keys::description(id), command.create->description);
  }
  Opened opened = ADIOS_TRY(add_holder(context, node, command.hold));
  opened.created = true;
  return opened;
}

void doubt(Context& context, Node& node) {
  node.doubt = context.head.tick;
  for (SlotState& slot : node.contents.slots) slot.used = true;
}

void raise_ends(Node& node, const std::vector<uint64_t>& ends) {
  for (size_t index = 0; index < ends.size(); ++index) {
    SlotState& slot = node.contents.slots[index];
    slot.end = std::max(slot.end, std::min(ends[index], kMaxFileBytes));
    slot.used |= slot.end > 0;
    node.attributes.size = std::max(node.attributes.size, slot.end);
  }
}

void take_progress(Context& context, Node& node, const Progress& progress) {
  if (progress.modified) node.attributes.mtime_ns = node.attributes.ctime_ns = context.now_ns;
  if (!progress.exact) doubt(context, node);
  if (progress.torn) distrust_copies(context, node);
  if (progress.ends.empty()) return;
  if (progress.generation == node.contents.generation && progress.revision >= node.laid_out &&
      progress.ends.size() == node.contents.slots.size()) {
    raise_ends(node, progress.ends);
  } else {
    doubt(context, node);
  }
}

/// Removes a holder, with its locks and its share in a pointer.
void remove_holder(Context& context, Node& node, std::vector<Holder>::iterator holder) {
  const Holder gone = std::move(*holder);
  node.holders.erase(holder);
  const FileId id = node.attributes.id;
  drop_locks(context, id, {gone.client, gone.hold.handle});
  const auto shares = [&](const Holder& other) { return other.hold.group == gone.hold.group; };
  if (!gone.hold.group.empty() && std::ranges::none_of(node.holders, shares)) {
    context.tables.erase(keys::pointer(id, gone.hold.group));
  }
  if (std::ranges::count(node.holders, gone.client, &Holder::client) == 0) {
    context.tables.erase(keys::hold(gone.client, id));
  }
}

}  // namespace

Result<Tenancy> tenancy_of(Context& context, const Tenant& tenant) {
  Result<Node> node = context.raw_node(tenant.file);
  if (!node) return fail(Code::kStale);
  const auto holder = find_holder(*node, context.client(), tenant.handle);
  if (holder == node->holders.end() || holder->tenure != tenant.tenure) return fail(Code::kStale);
  return Tenancy{std::move(holder->hold), node->contents.generation, node->doubt};
}

Result<Empty> run(Context& context, const CheckTenure& command) {
  ADIOS_TRY(tenancy_of(context, command.tenant));
  return Empty{};
}

Result<Record> run(Context& context, const GetRecord& command) {
  const Node node = ADIOS_TRY(context.node(command.file));
  return context.record_of(node, command.known);
}

Result<std::string> run(Context& context, const GetDescription& command) {
  ADIOS_TRY(context.node(command.file));
  return context.tables.get(keys::description(command.file)).value_or("");
}

Result<Opened> run(Context& context, const Attach& command);

Result<Opened> run(Context& context, const Open& command) {
  const Node parent = ADIOS_TRY(context.directory(command.directory, context.who(), kMayEnter));
  if (command.create && command.name.empty()) return create(context, command, parent);
  const Entry entry = ADIOS_TRY(context.entry(command.directory, command.name)).entry;
  if (entry.id == FileId{}) {
    return command.create ? create(context, command, parent) : fail(Code::kNotFound);
  }
  if (command.create && command.exclusive) return fail(Code::kExists);
  if (entry.type == FileType::kDirectory) return fail(Code::kIsDirectory);
  if (entry.type != FileType::kFile || !context.is_local(entry.id)) return Opened{entry};
  return run(context, Attach{entry.id, command.hold});
}

Result<Opened> run(Context& context, const Attach& command) {
  Node node = ADIOS_TRY(context.node(command.file));
  if (node.attributes.type == FileType::kDirectory) return fail(Code::kIsDirectory);
  if (node.attributes.type != FileType::kFile) return fail(Code::kInvalid, "not a regular file");
  if (const auto held = find_holder(node, context.client(), command.hold.handle);
      held != node.holders.end()) {
    Record record = context.record_of(node);
    return Opened{
        {command.file, FileType::kFile}, std::move(record), held->epoch, false, held->tenure};
  }
  if (node.attributes.links == 0 && !command.again &&
      !context.tables.has(keys::hold(context.client(), command.file))) {
    return fail(Code::kNotFound);
  }
  if (!command.again || !owns(context.who(), node.attributes)) {
    ADIOS_TRY(permit(context.who(), node.attributes,
                     (command.hold.read ? kMayRead : 0) | (command.hold.write ? kMayWrite : 0)));
  }
  return add_holder(context, node, command.hold);
}

Result<Empty> run(Context& context, const Close& command) {
  if (command.file == FileId{}) {
    for (const auto& row : context.tables.scan(keys::holds(context.client()), SIZE_MAX)) {
      ADIOS_TRY(run(context, Close{FileId{keys::last_number(row.key.bytes)}, command.handle}));
    }
  }
  if (command.ticket != Ticket{}) return end_ticket(context, command.file, command.ticket);
  Result<Node> node = context.raw_node(command.file);
  if (!node) {
    leave_group(context, {command.file, command.handle});
    return Empty{};
  }
  // If the lease has run out, the owners' word settles the size.
  const auto holder = find_holder(*node, context.client(), command.handle);
  if (holder == node->holders.end()) return Empty{};
  if (holder->hold.write) take_progress(context, *node, command.progress);
  remove_holder(context, *node, holder);
  context.save(*node);
  return Empty{};
}

Result<Empty> run(Context& context, const Report& command) {
  Node node = ADIOS_TRY(held_for_writing(context, command.file, command.handle));
  take_progress(context, node, command.progress);
  context.save(node);
  return Empty{};
}

Result<Empty> run(Context& context, const Flush& command) {
  if (ADIOS_TRY(context.node(command.file)).revision != command.progress.revision) {
    return fail(Code::kStale);
  }
  if (Result<Node> node = held_for_writing(context, command.file, command.handle)) {
    take_progress(context, *node, command.progress);
    context.save(*node);
  }
  return Empty{};
}

Result<Record> run(Context& context, const Truncate& command) {
  if (command.size > kMaxFileBytes) return too_large();
  Node node = ADIOS_TRY(held_for_writing(context, command.file, command.handle));
  take_progress(context, node, command.progress);
  Contents& contents = node.contents;
  contents.generation = Generation{context.head.tick};
  // Whoever has missed an earlier, larger cut also misses this one.
  std::erase_if(contents.cuts, [&](const Truncation& cut) { return cut.size >= command.size; });
  contents.cuts.push_back({contents.generation, command.size});
  // An owner notes a cut even where it has no fragment.
  for (SlotState& slot : contents.slots) slot = {std::min(slot.end, command.size), true};
  node.attributes.size = command.size;
  node.attributes.mtime_ns = node.attributes.ctime_ns = context.now_ns;
  node.reserved = 0;
  context.save(node);
  return context.record_of(node, command.progress.revision);
}

Result<Empty> run(Context& context, const Extend& command) {
  if (command.size > kMaxFileBytes) return too_large();
  Node node = ADIOS_TRY(held_for_writing(context, command.file, command.handle));
  node.attributes.size = std::max(node.attributes.size, command.size);
  node.attributes.mtime_ns = node.attributes.ctime_ns = context.now_ns;
  context.save(node);
  return Empty{};
}

Result<Reserve::Reply> run(Context& context, const Reserve& command) {
  Node node = ADIOS_TRY(held_for_writing(context, command.file, command.handle));
  if (command.generation != node.contents.generation) return fail(Code::kStale);
  const bool others_write_freely = std::ranges::any_of(node.holders, [&](const Holder& other) {
    return other.hold.write && !other.hold.append &&
           (other.client != context.client() || other.hold.handle != command.handle);
  });
  if ((others_write_freely || node.doubt != 0) && !command.measured_size) return Reserve::Reply();
  const uint64_t offset = std::max(
      {node.attributes.size, node.reserved, command.own_end, command.measured_size.value_or(0)});
  if (offset > kMaxFileBytes || command.bytes > kMaxFileBytes - offset) return too_large();
  node.reserved = offset + command.bytes;
  context.save(node);
  return Reserve::Reply(offset);
}

Result<> expire_hold(Context& context, ClientId client, FileId id) {
  context.tables.erase(keys::hold(client, id));
  if (context.tables.has(keys::group(id))) {
    expire_members(context, id, client);
    return {};
  }
  Node node = ADIOS_TRY(context.raw_node(id));
  for (auto index = std::ssize(node.holders) - 1; index >= 0; --index) {
    const auto holder = node.holders.begin() + index;
    if (holder->client != client) continue;
    if (holder->hold.write) {
      doubt(context, node);
      distrust_copies(context, node);
    }
    remove_holder(context, node, holder);
  }
  context.save(node);
  return {};
}

Result<Empty> run(Context& context, const Expire& command) {
  for (const auto& row : context.tables.scan(keys::holds(command.client), SIZE_MAX)) {
    ADIOS_TRY(expire_hold(context, command.client, FileId{keys::last_number(row.key.bytes)}));
  }
  return Empty{};
}

Result<Empty> run(Context& context, const Surveyed& command) {
  Node node = ADIOS_TRY(context.raw_node(command.file));
  if (node.revision != command.revision) return Empty{};  // That change has woken the chores.
  // A lost fragment leaves the size in doubt and the cuts in force. Asking again is of no use
  // before the next change of the record, which brings the chore back.
  if (command.ends.empty()) {
    if (node.contents.version == command.version && !node.has_retired) {
      node.has_chore = false;
      context.tables.erase(keys::chore(command.file));
      context.tables.put(keys::node(command.file), node);
    }
    return Empty{};
  }
  std::erase_if(node.contents.cuts,
                [&](const Truncation& cut) { return cut.generation <= command.generation; });
  if (node.doubt != 0 && node.doubt <= command.version &&
      command.generation == node.contents.generation &&
      command.ends.size() == node.contents.slots.size() &&
      !awaits_comparison(ADIOS_TRY(context.arrangement(node)))) {
    raise_ends(node, command.ends);
    node.doubt = 0;
  }
  context.save(node);
  return Empty{};
}

Result<Empty> run(Context& context, const Forget& command) {
  const Result<Node> node = context.raw_node(command.file);
  if (node && node->is_dead()) context.forget(*node);
  return Empty{};
}

// Owners and clients build on each new revision.
bool needs_disk(const Close& command, PartitionId /*partition*/) { return command.progress.torn; }
bool needs_disk(const Report& command, PartitionId /*partition*/) { return command.progress.torn; }

std::vector<Handler> file_handlers() {
  using enum OrderKind;
  return {
      handler<GetRecord, kQuery>(),
      handler<GetDescription, kQuery>(),
      handler<Open, kChange>(),
      handler<Attach, kChange>(),
      handler<Close, kChange>(),
      handler<Flush, kDurableChange>(),
      handler<Truncate, kDurableChange>(),
      handler<Extend, kChange>(),
      handler<Reserve, kChange>(),
      handler<Report, kChange>(),
      handler<CheckTenure, kQuery>(),
      // The next holder of a lock fences writers on the word of this.
      handler<Expire, kDurableChange>(),
      handler<Surveyed, kChange>(),
      handler<Forget, kChange>(),
  };
}

}  // namespace adios
