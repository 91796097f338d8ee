// Commands on a file's arrangement: which copies count, and where the file is going.

#include "directory/copy_commands.hpp"

#include <algorithm>

#include "comm/sweep_messages.hpp"

namespace adios {
namespace {

using enum CopyState;

constexpr size_t kCensusFiles = 512;
constexpr size_t kCensusBytes = kMiB;
/// Leaves room for the rest of a record in one message.
constexpr size_t kMaxArrangementBytes = kMaxBodyBytes - 3 * kMiB;

/// A change to one file's arrangement.
class Revise {
 public:
  Revise(Context& context, Node& node, Arrangement stored)
      : now(std::move(stored)), context_(context), node_(node), before_(now) {}

  /// Leaves each slot a current copy.
  void demote(const FragmentCopy& copy, CopyState state) {
    if (!has_copy(now.layout, copy)) {
      if (now.state(copy) == kJoining) stop_mirroring();
      return;
    }
    if (!now.is_readable(copy)) return now.set_state(copy, std::max(state, now.state(copy)));
    // Holes are not compared between two layouts, so what the source has lost would come back.
    if (now.restripes() && state == kUnsure && copy == now.primary(copy.slot)) stop_mirroring();
    FragmentCopies others = now.readable(copy.slot);
    std::erase(others, copy);
    if (others.empty()) return;
    now.set_state(others.front(), kCurrent);
    now.set_state(copy, state);
  }

  /// A new layout that has missed a change starts afresh, under another version.
  void stop_mirroring() {
    if (std::exchange(now.mirrored, false) && now.restripes()) now.next->version = new_version();
  }

  uint32_t new_version() { return ++node_.newest_layout; }

  /// The copies that only the next layout has become current.
  Result<> move() {
    Arrangement moved{*now.next, now.revision, {}, {}, false, now.retired};
    for (const FragmentCopy& copy : copies_of(moved.layout)) {
      if (has_copy(now.layout, copy)) moved.set_state(copy, now.state(copy));
    }
    for (uint32_t slot = 0; slot < moved.layout.slots.size(); ++slot) {
      const FragmentCopies readable = moved.readable(slot);
      if (readable.empty()) return fail(Code::kStale);
      moved.set_state(readable.front(), kCurrent);
    }
    if (now.restripes()) {
      node_.contents.slots.assign(moved.layout.slots.size(), {0, true});
      node_.doubt = context_.head.tick;
      node_.laid_out = Revision{context_.head.tick};
    }
    const FileId id = node_.attributes.id;
    if (const auto description = context_.tables.get(keys::next_description(id))) {
      context_.tables.put(keys::description(id), *description);
      context_.tables.erase(keys::next_description(id));
    }
    now = std::move(moved);
    return {};
  }

  /// Stores the next revision, with all that follows from it. The node is still to be saved.
  void store() {
    const FileId id = node_.attributes.id;
    for (const FragmentCopy& copy : before_.all()) {
      if (!now.uses(copy)) now.retired.push_back(copy);
      if (before_.is_readable(copy) && !now.is_readable(copy) &&
          std::ranges::count(node_.departed, copy.device) == 0) {
        node_.departed.push_back(copy.device);
      }
    }
    std::erase_if(now.retired, [this](const FragmentCopy& copy) { return now.uses(copy); });
    node_.revision = now.revision = Revision{context_.head.tick};
    node_.has_retired = !now.retired.empty();
    node_.is_unwell = now.needs_work();
    context_.tables.put(keys::arrangement(id), now);
    context_.tables.erase(keys::move(id));
    context_.tables.erase(keys::trouble(id));
    if (node_.is_unwell) {
      context_.tables.put(now.trouble.empty() ? keys::move(id) : keys::trouble(id),
                          {!now.states.empty(), now.next.has_value()});
      context_.effects.new_move = true;
    }
    if (!node_.departed.empty()) context_.effects.to_fence.push_back(id);
  }

  Arrangement now;

 private:
  Context& context_;
  Node& node_;
  const Arrangement before_;
};

Result<Node> node_at(Context& context, FileId file, std::optional<Revision> revision) {
  Node node = ADIOS_TRY(context.node(file));
  if (revision.value_or(node.revision) != node.revision) return fail(Code::kStale);
  return node;
}

/// Any change is a reason to take up again what was given up.
template <class Change>
Result<Record> revise(Context& context, Node node, const Change& change) {
  Revise revision(context, node, ADIOS_TRY(context.arrangement(node)));
  revision.now.trouble.clear();
  ADIOS_TRY(change(revision, node));
  revision.store();
  context.save(node);
  return context.record_of(node);
}

bool has_same_slots(const Layout& one, const Layout& other) {
  return one.stripe_bytes == other.stripe_bytes && one.seed == other.seed &&
         one.views == other.views && one.slots.size() == other.slots.size();
}

/// A slot that holds nothing changes its devices at once, even if the old ones are lost.
void move_empty_slots(Arrangement& now, const Node& node, bool has_moved_before) {
  if (!node.attributes.settled || !node.contents.cuts.empty()) return;
  if (now.next->slots[0].devices.size() != now.copies()) return;
  for (uint32_t slot = 0; slot < now.layout.slots.size(); ++slot) {
    // A copy that has lagged, or that was there before, may hold bytes that were cut off since.
    const SlotState& state = node.contents.slots[slot];
    const std::vector<DeviceId>& wanted = now.next->slots[slot].devices;
    const bool clean = !state.used || std::ranges::all_of(wanted, [&](DeviceId device) {
      const FragmentCopy copy{slot, device, now.layout.version};
      return has_copy(now.layout, copy) ? now.state(copy) == kCurrent : !has_moved_before;
    });
    if (state.end > 0 || !clean) continue;
    now.layout.slots[slot].devices = wanted;
    for (const DeviceId device : wanted)
      now.set_state({slot, device, now.layout.version}, kCurrent);
  }
}

Result<> aim_at(Revise& revision, const Node& node, const Layout& goal) {
  Arrangement& now = revision.now;
  const bool in_place = has_same_slots(now.layout, goal);
  const bool had_goal = now.next.has_value();
  const uint32_t version = in_place ? now.layout.version : revision.new_version();
  now.next = goal;
  now.next->version = version;
  now.mirrored = false;
  if (in_place) move_empty_slots(now, node, had_goal || node.has_leftovers || !now.retired.empty());
  if (now.next == now.layout) return revision.move();
  if (encode(now).size() <= kMaxArrangementBytes) return {};
  return fail(Code::kLimit, "the two layouts together are too large; move it to stripes first");
}

}  // namespace

bool awaits_comparison(const Arrangement& arrangement) {
  return arrangement.trouble.empty() && std::ranges::count(arrangement.states, kUnsure) != 0;
}

void distrust_copies(Context& context, Node& node) {
  Result<Arrangement> stored = context.arrangement(node);
  if (!stored || stored->is_plain()) return;
  Revise revision(context, node, std::move(*stored));
  Arrangement& now = revision.now;
  if (now.restripes()) revision.stop_mirroring();
  for (uint32_t slot = 0; slot < now.layout.slots.size(); ++slot) {
    const FragmentCopies readable = now.readable(slot);
    for (const FragmentCopy& copy : std::span(readable).subspan(1)) now.set_state(copy, kUnsure);
  }
  revision.store();
}

Result<Record> run(Context& context, const GetLease& command) {
  const Node node = ADIOS_TRY(context.node(command.file));
  if (!node.departed.empty()) return fail(Code::kAgain, "the file's copies are changing");
  return context.record_of(node, command.known);
}

Result<Empty> run(Context& context, const Fenced& command) {
  Node node = ADIOS_TRY(context.raw_node(command.file));
  if (node.revision != command.revision) return fail(Code::kStale);
  node.departed.clear();
  context.tables.put(keys::node(command.file), node);
  return Empty{};
}

Result<Record> run(Context& context, const Demote& command) {
  if (command.state != kUnsure && command.state != kStale) return fail(Code::kInvalid);
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  if (ADIOS_TRY(context.arrangement(node)).is_plain()) return context.record_of(node);
  return revise(context, std::move(node), [&](Revise& revision, Node&) {
    for (const FragmentCopy& copy : command.copies) revision.demote(copy, command.state);
    return Result<>();
  });
}

Result<Record> run(Context& context, const Rearrange& command) {
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  if (!owns(context.who(), node.attributes)) return fail(Code::kNotPermitted);
  return revise(context, std::move(node), [&](Revise& revision, Node& changed) -> Result<> {
    if (!command.goal) return {};
    if (!command.keep_description) {
      context.tables.put(keys::next_description(command.file), command.goal->description);
    }
    return aim_at(revision, changed, command.goal->layout);
  });
}

Result<Record> run(Context& context, const Enlist& command) {
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  return revise(context, std::move(node), [&](Revise& revision, Node&) {
    Arrangement& now = revision.now;
    for (const FragmentCopy& copy : command.copies) {
      if (!now.uses(copy) || now.state(copy) != kStale) continue;
      has_copy(now.layout, copy) ? now.set_state(copy, kJoining) : void(now.mirrored = true);
    }
    return Result<>();
  });
}

Result<Empty> run(Context& context, const Mended& command) {
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  ADIOS_TRY(revise(context, std::move(node), [&](Revise& revision, Node&) {
    Arrangement& now = revision.now;
    for (const FragmentCopy& copy : command.copies) {
      if (has_copy(now.layout, copy)) now.set_state(copy, kCurrent);
    }
    return command.arrived && now.next ? revision.move() : Result<>();
  }));
  return Empty{};
}

Result<Empty> run(Context& context, const GiveUp& command) {
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  ADIOS_TRY(revise(context, std::move(node), [&](Revise& revision, Node&) {
    revision.stop_mirroring();
    std::ranges::replace(revision.now.states, kJoining, kStale);
    revision.now.trouble = command.trouble;
    return Result<>();
  }));
  return Empty{};
}

Result<Empty> run(Context& context, const Dropped& command) {
  Node node = ADIOS_TRY(node_at(context, command.file, command.revision));
  Arrangement now = ADIOS_TRY(context.arrangement(node));
  for (const FragmentCopy& copy : command.copies) std::erase(now.retired, copy);
  context.tables.put(keys::arrangement(command.file), now);
  node.has_retired = !now.retired.empty();
  node.has_leftovers = true;  // A device may have been away, or lose its power now.
  context.save(node);
  return Empty{};
}

Result<FindGone::Reply> run(Context& context, const FindGone& command) {
  FindGone::Reply gone;
  for (const FragmentRef& fragment : command.fragments) {
    if (!context.is_local(fragment.file)) continue;
    Result<Node> node = context.raw_node(fragment.file);
    if (!node) gone.dead.push_back(fragment);
    if (!node || node->revision == Revision{}) continue;
    Arrangement now = ADIOS_TRY(context.arrangement(*node));
    const FragmentCopy copy{fragment.slot, command.device, fragment.layout_version};
    if (now.uses(copy) || std::ranges::count(now.retired, copy) != 0) continue;
    gone.moved.push_back(fragment);
    if (!command.for_good) continue;
    now.retired.push_back(copy);
    context.tables.put(keys::arrangement(fragment.file), now);
    node->has_retired = true;
    context.save(*node);
  }
  return gone;
}

bool needs_disk(const FindGone& command, PartitionId /*partition*/) { return command.for_good; }

Result<Census::Reply> run(Context& context, const Census& command) {
  if (context.who().uid != 0) return fail(Code::kNotPermitted);
  std::vector<FileId> files;
  if (command.only_unwell) {
    for (const Key<Ailment>& table : {keys::moves(), keys::troubles()}) {
      std::ranges::copy(context.tables.ids(table, kCensusFiles, command.after),
                        std::back_inserter(files));
    }
    std::ranges::sort(files);
    files.resize(std::min(files.size(), kCensusFiles));
  } else {
    files = context.tables.ids(keys::arrangements(), kCensusFiles, command.after);
  }
  Census::Reply records;
  for (size_t bytes = 0; const FileId id : files) {
    Record record = context.record_of(ADIOS_TRY(context.raw_node(id)));
    bytes += encode(record).size();
    if (bytes > kCensusBytes && !records.empty()) break;
    records.push_back(std::move(record));
  }
  return records;
}

Result<Unwell> run(Context& context, const CountUnwell& /*command*/) {
  Unwell counts;
  for (const bool given_up : {false, true}) {
    const Key<Ailment> table = given_up ? keys::troubles() : keys::moves();
    for (auto rows = context.tables.scan(table, kCensusFiles); !rows.empty();
         rows = context.tables.scan(table, kCensusFiles, rows.back().key)) {
      for (const auto& row : rows) {
        counts.degraded += row.value.degraded ? 1 : 0;
        counts.moving += row.value.moving ? 1 : 0;
        counts.given_up += given_up ? 1 : 0;
      }
    }
  }
  return counts;
}

std::vector<Handler> copy_handlers() {
  using enum OrderKind;
  return {
      handler<GetLease, kQuery>(),       handler<FindGone, kQuery>(),
      handler<Census, kQuery>(),         handler<CountUnwell, kQuery>(),
      handler<Fenced, kChange>(),        handler<Dropped, kChange>(),
      handler<Demote, kDurableChange>(), handler<Rearrange, kDurableChange>(),
      handler<Enlist, kDurableChange>(), handler<Mended, kDurableChange>(),
      handler<GiveUp, kDurableChange>(),
  };
}

}  // namespace adios
