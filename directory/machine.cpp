#include "directory/machine.hpp"

#include <sys/stat.h>

#include <algorithm>

#include "directory/coordination.hpp"
#include "directory/map_commands.hpp"

namespace adios {

Result<Empty> run(Context& context, const TakeOver& /*command*/) {
  context.head.tick += kMostUnsyncedEntries;
  if (context.is_local(kRootDirectory) && !context.tables.has(keys::node(kRootDirectory))) {
    // As in /tmp, everybody may make names here, and remove their own.
    Node root = context.new_node(FileType::kDirectory, S_ISVTX | ACCESSPERMS, {kRootDirectory});
    root.attributes.id = kRootDirectory;
    root.attributes.uid = context.roster.map().root_uid;
    root.attributes.gid = context.roster.map().root_gid;
    context.save(root);
  }
  return Empty{};
}

Result<Tick> run(Context& context, const Barrier& /*command*/) { return context.head.tick; }

/// The leader keeps the time of leases; the rows have no part in it.
Result<Empty> run(Context& /*context*/, const Renew& /*command*/) { return Empty{}; }

namespace {

/// Ticks become the serial numbers of file ids, which have 47 bits.
constexpr Tick kLastTick = (Tick{1} << 47U) - 1;

/// A client that has been silent for this long repeats nothing any more.
constexpr int64_t kRememberNs = Duration(std::chrono::hours(24)).count();
constexpr size_t kMaxGroups = 65536;

std::vector<Handler> all_handlers() {
  using enum OrderKind;
  std::vector<Handler> all{handler<TakeOver, kDurableChange>(), handler<Barrier, kDurableChange>(),
                           handler<Renew, kQuery>()};
  for (const auto family :
       {name_handlers, attribute_handlers, file_handlers, intent_handlers, lock_handlers,
        group_handlers, copy_handlers, map_handlers, holding_handlers}) {
    for (const Handler& one : family()) {
      ADIOS_INVARIANT(std::ranges::count(all, one.opcode, &Handler::opcode) == 0);
      all.push_back(one);
    }
  }
  return all;
}

Result<const Handler*> find_handler(Opcode opcode) {
  // Never freed: a server inside a program may still run while that program exits.
  static const auto& handlers = *new std::vector<Handler>(all_handlers());
  const auto found = std::ranges::find(handlers, opcode, &Handler::opcode);
  if (found == handlers.end()) return fail(Code::kVersion, "unknown command {}", raw(opcode));
  return &*found;
}

/// Runs the command. None if it has opened an intent.
std::optional<Outcome> execute(Context& context, const Handler& command) {
  const Head before = context.head;
  Outcome outcome = command.run(context);
  if (std::holds_alternative<Error>(outcome)) {
    context.tables.discard();
    context.effects = {};
    context.head = before;
  }
  if (context.effects.new_intent) return {};
  return outcome;
}

/// Each new client pays for forgetting up to two old ones, its neighbours in the table.
void forget_silent_clients(Context& context) {
  for (const auto& row : context.tables.scan(keys::memories(), 2, keys::memory(context.client()))) {
    if (context.now_ns - row.value.last_seen_ns > kRememberNs) context.tables.erase(row.key);
  }
}

/// What failed for a passing reason has changed nothing, and may be tried again.
void remember(Memory& memory, uint64_t sequence, const std::optional<Outcome>& outcome) {
  std::erase_if(memory.changes, [&](const Remembered& change) {
    return change.sequence == sequence || change.sequence < memory.oldest_open;
  });
  const Error* error = outcome ? std::get_if<Error>(&*outcome) : nullptr;
  if (error == nullptr || error->code != Code::kAgain)
    memory.changes.push_back({sequence, outcome});
}

std::optional<Outcome> execute_once(Context& context, const Handler& command) {
  const uint64_t sequence = context.order.request.sequence;
  const std::optional<Memory> known = context.tables.get(keys::memory(context.client()));
  Memory memory = known.value_or(Memory{});
  if (sequence < memory.oldest_open) return fail(Code::kCancelled, "the client has moved on");
  const auto earlier = std::ranges::find(memory.changes, sequence, &Remembered::sequence);
  if (earlier != memory.changes.end()) return earlier->outcome;

  std::optional<Outcome> outcome = execute(context, command);
  if (!known) forget_silent_clients(context);
  memory.last_seen_ns = context.now_ns;
  memory.oldest_open = std::max(memory.oldest_open, context.order.oldest_open);
  remember(memory, sequence, outcome);
  context.tables.put(keys::memory(context.client()), memory);
  return outcome;
}

void remember_conclusion(Context& context) {
  const auto& [request, outcome] = *context.effects.concluded;
  if (std::optional<Memory> memory = context.tables.get(keys::memory(request.client))) {
    remember(*memory, request.sequence, outcome);
    context.tables.put(keys::memory(request.client), *memory);
  }
}

}  // namespace

Result<OrderKind> classify(const Order& order, PartitionId partition) {
  if (order.who.groups.size() > kMaxGroups) {
    return fail(Code::kLimit, "a user is in at most {} groups", kMaxGroups);
  }
  return ADIOS_TRY(find_handler(order.opcode))->classify(order.body, partition);
}

Result<Effects> apply(Store& store, const Roster& roster, PartitionId partition,
                      const Stamped& entry) {
  const Handler* command = ADIOS_TRY(find_handler(entry.order.opcode));
  Context context{Tables(store, partition), roster, partition, entry.order, entry.time_ns};
  context.head = context.tables.get(keys::head()).value_or(Head{});
  if (context.head.tick >= kLastTick) {
    return fail(Code::kCorrupt, "partition {} has an impossible count of changes", raw(partition));
  }
  ++context.head.tick;
  std::optional<Outcome> outcome =
      context.client() == ClientId{} ? execute(context, *command) : execute_once(context, *command);
  context.effects.outcome = std::move(outcome);
  if (context.effects.concluded) remember_conclusion(context);
  context.tables.put(keys::head(), context.head);
  ADIOS_TRY(context.tables.flush());
  return std::move(context.effects);
}

Result<Outcome> query(Store& store, const Roster& roster, PartitionId partition,
                      const Order& order) {
  const Handler* command = ADIOS_TRY(find_handler(order.opcode));
  Context context{Tables(store, partition), roster, partition, order};
  Outcome outcome = command->run(context);
  ADIOS_TRY(context.tables.flush());
  return outcome;
}

}  // namespace adios
