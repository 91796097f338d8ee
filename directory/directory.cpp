#include "directory/directory.hpp"

#include "directory/map_commands.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTick = 250ms;
constexpr Duration kPauseWhenFull = 200ms;
/// An entry, or the row that it makes, must fit in a message between homes.
constexpr size_t kMaxCommandBytes = kMaxBodyBytes - 2 * kMiB;

}  // namespace

Directory::Directory(Loop& loop, Loop& sync_loop, Store& store, Caller& caller, Random& random,
                     RosterPtr roster, DirectoryOptions options)
    : roster_(std::move(roster)),
      on_fault_(std::move(options.on_fault)),
      on_map_(std::move(options.on_map)),
      journal_(loop, sync_loop, store, [this](const Error& error) { store_failed(error); }),
      router_(loop, caller, random, roster_),
      health_(loop, caller),
      services_{
          .self = options.self,
          .power_cuts = options.power_cuts,
          .store_was_lost = options.store_was_lost,
          .stripes = options.stripes,
          .loop = loop,
          .store = store,
          .journal = journal_,
          .caller = caller,
          .router = router_,
          .health = health_,
          .roster = *roster_,
          .has_room = std::move(options.has_room),
          .wake = [this](PartitionId partition) { wake(partition); },
          .fail = [this](const Error& error) { journal_.fail(error); },
          .map_applied = [this] { offer_agreed_map(); },
      } {
  loop.post([this] { start_replicas(); });
}

void Directory::start_replicas() {
  if (fault_ || !replicas_.empty()) return;
  for (uint16_t number = 0; roster_->has(PartitionId{number}); ++number) {
    replicas_[PartitionId{number}] = std::make_unique<Replica>(services_, PartitionId{number});
  }
  offer_agreed_map();
}

void Directory::offer_agreed_map() {
  std::optional<IslandMap> map = Tables(services_.store, kMapPartition).get(keys::island_map());
  if (map) on_map_(std::move(*map));
}

void Directory::map_changed() {
  health().forget_answers();
  services_.store.put(kKnownMapKey, encode(roster_->map()));
  journal_.changed();
  for (const auto& [partition, replica] : replicas_) wake(partition);
}

void Directory::store_failed(const Error& error) {
  const bool passing = error.code == Code::kNoSpace;
  if (!passing && !fault_) {
    fault_ = error;
    on_fault_(error);
  }
  Error named = error.within(roster_->label(services_.self));
  if (roster_->map().servers.size() > 2) named.code = Code::kUnreachable;  // Others can go on.
  for (const auto& [partition, replica] : std::exchange(replicas_, {})) replica->abandon(named);
  // The store has undone the last changes, so all that was built on them starts again.
  if (passing) services_.loop.after(kPauseWhenFull, [this] { start_replicas(); });
}

Result<Replica*> Directory::find(PartitionId partition) {
  const auto found = replicas_.find(partition);
  if (found != replicas_.end()) return found->second.get();
  const std::string cause = fault_              ? "its store has failed: " + fault_->message
                            : replicas_.empty() ? "its store is full"
                                                : "there is no such partition";
  return fail(Code::kUnreachable, "{}: {}", roster_->label(services_.self), cause);
}

void Directory::ask(PartitionId partition, Order order, const AnswerTo& answer) {
  const Result<Replica*> replica = find(partition);
  if (!replica) return answer(replica.error());
  if (order.body.size() > kMaxCommandBytes) {
    return answer(fail(Code::kLimit, "a command has at most {}", format_size(kMaxCommandBytes)));
  }
  const Result<OrderKind> kind = classify(order, partition);
  kind ? (*replica)->submit({std::move(order), *kind, answer}) : answer(kind.error());
}

void Directory::wake(PartitionId partition) {
  awake_.insert(partition);
  if (!std::exchange(ticking_, true)) services_.loop.after(kTick, [this] { tick(); });
}

void Directory::tick() {
  ticking_ = false;
  for (const PartitionId partition : std::exchange(awake_, {})) {
    const auto replica = replicas_.find(partition);
    if (replica != replicas_.end() && replica->second->tick()) wake(partition);
  }
}

}  // namespace adios
