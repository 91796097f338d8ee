// Steps, and the two-phase commit that carries them out across partitions. A step that would
// wait for a lock refuses instead, so intents cannot deadlock.

#include <algorithm>

#include "directory/attribute_rows.hpp"
#include "directory/context.hpp"

namespace adios {
namespace {

constexpr size_t kPruneAtOnce = 16;

PartitionId place_of(const Roster& roster, const SetEntry& step) {
  return roster.partition_of(step.directory);
}
PartitionId place_of(const Roster& roster, const Relink& step) {
  return roster.partition_of(step.node);
}
PartitionId place_of(const Roster& roster, const NewDirectory& step) {
  return roster.partition_of(step.node.attributes.id);
}
PartitionId place_of(const Roster& /*roster*/, const TakeMoveTurn& /*step*/) { return {}; }

Key<Empty> lock_of(const SetEntry& step) { return keys::lock(step.directory, step.name); }
Key<Empty> lock_of(const Relink& step) { return keys::lock(step.node); }
Key<Empty> lock_of(const NewDirectory& step) { return keys::lock(step.node.attributes.id); }
Key<Empty> lock_of(const TakeMoveTurn& /*step*/) { return keys::move_lock(); }

Result<> check(Context& context, const Credentials& who, const SetEntry& step) {
  const Node parent = ADIOS_TRY(context.directory(step.directory, who, kMayWrite | kMayEnter));
  const FileId id = ADIOS_TRY(context.entry(step.directory, step.name)).entry.id;
  if (id != step.expected || (!step.owner_checked && owner_only(who, parent.attributes))) {
    return fail(Code::kStale);
  }
  return {};
}

Result<> check(Context& context, const Credentials& who, const Relink& step) {
  const Node node = ADIOS_TRY(context.node(step.node));
  if (step.owner_only && !owns(who, node.attributes)) return fail(Code::kNotPermitted);
  if (node.attributes.links == 0 && !node.unnamed) return fail(Code::kNotFound);
  if (step.parent != FileId{}) return permit(who, node.attributes, kMayWrite);
  if (is_directory_id(step.node) && step.names < 0) {
    if (!context.tables.scan(keys::lock(step.node), 1).empty()) return fail(Code::kAgain);
    if (!context.tables.scan(keys::entry(step.node), 1).empty()) return fail(Code::kNotEmpty);
  }
  return {};
}

Result<> check(Context& /*context*/, const Credentials& /*who*/, const NewDirectory& /*step*/) {
  return {};
}

Result<> check(Context& context, const Credentials& /*who*/, const TakeMoveTurn& step) {
  if (context.tables.has(keys::move_lock())) return fail(Code::kAgain);
  if (context.head.move_turn != step.turn) return fail(Code::kStale);
  return {};
}

Result<> carry_out(Context& context, const SetEntry& step) {
  if (step.expected == step.entry.id) return {};
  const auto key = keys::entry(step.directory, step.name);
  step.entry.id == FileId{} ? context.tables.erase(key)
                            : context.tables.put(key, {step.entry, context.head.tick});
  Node parent = ADIOS_TRY(context.raw_node(step.directory));
  if (is_directory_id(step.entry.id)) ++parent.attributes.links;
  if (is_directory_id(step.expected)) --parent.attributes.links;
  parent.attributes.mtime_ns = parent.attributes.ctime_ns = context.now_ns;
  context.save(parent);
  return {};
}

Result<> carry_out(Context& context, const Relink& step) {
  Node node = ADIOS_TRY(context.raw_node(step.node));
  const bool removes_directory = is_directory_id(step.node) && step.names < 0;
  node.attributes.links = removes_directory ? 0 : node.attributes.links + step.names;
  node.attributes.ctime_ns = context.now_ns;
  node.unnamed = false;
  if (step.parent != FileId{}) node.parent = step.parent;
  context.save(node);
  return {};
}

Result<> carry_out(Context& context, NewDirectory step) {
  if (step.default_layout) {
    context.tables.put(keys::default_layout(step.node.attributes.id), *step.default_layout);
  }
  context.save(step.node);
  return {};
}

Result<> carry_out(Context& context, const TakeMoveTurn& /*step*/) {
  ++context.head.move_turn;
  return {};
}

Result<> check_all(Context& context, const Credentials& who, const std::vector<Step>& steps) {
  for (const Step& step : steps) {
    ADIOS_TRY(std::visit([&](const auto& one) { return check(context, who, one); }, step));
  }
  return {};
}

Result<> carry_out_all(Context& context, const std::vector<Step>& steps) {
  for (const Step& step : steps) {
    ADIOS_TRY(std::visit([&](const auto& one) { return carry_out(context, one); }, step));
  }
  return {};
}

Key<Empty> lock_of_any(const Step& step) {
  return std::visit([](const auto& one) { return lock_of(one); }, step);
}

void lock_all(Context& context, const std::vector<Step>& steps) {
  for (const Step& step : steps) context.tables.put(lock_of_any(step), {});
}

Result<> unlock_all(Context& context, const std::vector<Step>& steps, bool carried_out) {
  for (const Step& step : steps) context.tables.erase(lock_of_any(step));
  if (carried_out) return carry_out_all(context, steps);
  for (const Step& step : steps) {
    // Only the lock may have kept an unnamed file alive.
    if (const auto* relink = std::get_if<Relink>(&step)) {
      Node node = ADIOS_TRY(context.raw_node(relink->node));
      context.save(node);
    }
  }
  return {};
}

/// Notes that the sender's intents below `oldest` have ended, and forgets some of them.
void raise_oldest(Context& context, PartitionId from, Tick oldest) {
  if (oldest <= context.tables.get(keys::oldest_intent(from)).value_or(0)) return;
  context.tables.put(keys::oldest_intent(from), oldest);
  for (const auto& row : context.tables.scan(keys::prepared(from), kPruneAtOnce)) {
    if (keys::last_number(row.key.bytes) < oldest) context.tables.erase(row.key);
  }
}

/// What the client is told once its intent has been carried out.
Bytes reply_to(const Intent& intent) {
  // A new directory in the intent's own partition would have needed no intent.
  for (const Share& share : intent.others) {
    for (const Step& step : share.steps) {
      if (const auto* made = std::get_if<NewDirectory>(&step)) return encode(made->node.attributes);
    }
  }
  return encode(Empty{});
}

bool has_ended(Context& context, IntentId id) {
  return id.tick < context.tables.get(keys::oldest_intent(id.partition)).value_or(0);
}

}  // namespace

Result<Empty> perform(Context& context, const std::vector<Step>& steps) {
  Intent intent{context.order.request, context.who()};
  for (const Step& step : steps) {
    const PartitionId place =
        std::visit([&](const auto& one) { return place_of(context.roster, one); }, step);
    if (place == context.partition) {
      intent.own_steps.push_back(step);
      continue;
    }
    const auto share = std::ranges::find(intent.others, place, &Share::partition);
    (share != intent.others.end() ? *share : intent.others.emplace_back(Share{place}))
        .steps.push_back(step);
  }
  ADIOS_TRY(check_all(context, context.who(), intent.own_steps));
  if (intent.others.empty()) {
    ADIOS_TRY(carry_out_all(context, intent.own_steps));
  } else {
    lock_all(context, intent.own_steps);
    context.tables.put(keys::intent(context.head.tick), intent);
    context.effects.new_intent = context.head.tick;
  }
  return Empty{};
}

Result<Prepare::Reply> run(Context& context, const Prepare& command) {
  const std::optional<Prepared> earlier = context.tables.get(keys::prepared(command.intent));
  if (earlier && !earlier->steps.empty()) return Prepare::Reply();
  if (earlier || has_ended(context, command.intent)) return Prepare::Reply(fail(Code::kAgain));
  if (const Result<> checked = check_all(context, command.who, command.steps); !checked) {
    return Prepare::Reply(checked.error());
  }
  raise_oldest(context, command.intent.partition, command.oldest_open);
  lock_all(context, command.steps);
  context.tables.put(keys::prepared(command.intent), {command.steps});
  return Prepare::Reply();
}

Result<bool> run(Context& context, const Decide& command) {
  std::optional<Intent> intent = context.tables.get(keys::intent(command.intent));
  if (!intent) return fail(Code::kNotFound);
  if (!intent->decided) {
    intent->decided = true;
    intent->refusal = command.refusal;
    ADIOS_TRY(unlock_all(context, intent->own_steps, !intent->refusal));
    context.tables.put(keys::intent(command.intent), *intent);
  }
  return !intent->refusal;
}

Result<Empty> run(Context& context, const Finish& command) {
  if (has_ended(context, command.intent)) return Empty{};
  if (const auto prepared = context.tables.get(keys::prepared(command.intent))) {
    ADIOS_TRY(unlock_all(context, prepared->steps, command.carry_out));
  }
  context.tables.put(keys::prepared(command.intent), {});
  return Empty{};
}

Result<Empty> run(Context& context, const Conclude& command) {
  const std::optional<Intent> intent = context.tables.get(keys::intent(command.intent));
  if (!intent || !intent->decided) return Empty{};
  context.tables.erase(keys::intent(command.intent));
  context.effects.concluded.emplace(
      intent->request, intent->refusal ? Outcome(*intent->refusal) : Outcome(reply_to(*intent)));
  return Empty{};
}

std::vector<Handler> intent_handlers() {
  using enum OrderKind;
  return {
      handler<Prepare, kDurableChange>(),
      handler<Decide, kDurableChange>(),
      handler<Finish, kDurableChange>(),
      handler<Conclude, kChange>(),
  };
}

}  // namespace adios
