#include "directory/directory.hpp"

#include <algorithm>

#include "directory/new_files.hpp"

namespace adios {
namespace {

constexpr Duration kPauseWhenFull = std::chrono::milliseconds(200);

}  // namespace

Directory::Directory(Loop& loop, Loop& sync_loop, Store& store, Caller& caller, Random& random,
                     RosterPtr roster, DirectoryOptions options)
    : roster_(std::move(roster)),
      options_(std::move(options)),
      journal_(loop, sync_loop, store, [this](const Error& error) { store_failed(error); }),
      router_(loop, caller, random, roster_),
      services_{loop, store, journal_, caller, router_, *roster_, [this](const Error& error) {
                  services_.loop.post([this, error] { store_failed(error); });
                }} {
  loop.post([this] { start_replicas(); });
}

void Directory::start_replicas() {
  if (options_.fault || !replicas_.empty()) return;
  for (uint16_t number = 0; roster_->has(PartitionId{number}); ++number) {
    const PartitionId partition{number};
    if (std::ranges::count(roster_->homes(partition), options_.self) != 0) {
      replicas_[partition] = std::make_unique<Replica>(services_, partition);
    }
  }
}

void Directory::store_failed(const Error& error) {
  const Error named = error.within(roster_->label(options_.self));
  for (const auto& [partition, replica] : std::exchange(replicas_, {})) replica->abandon(named);
  if (error.code == Code::kNoSpace) {
    // The store has undone the last changes, so all that was built on them starts again.
    services_.loop.after(kPauseWhenFull, [this] { start_replicas(); });
  } else if (!options_.fault) {
    options_.fault = error;
    options_.on_fault(error);
  }
}

void Directory::ask(PartitionId partition, Order order, const AnswerTo& answer) {
  const std::string self = roster_->label(options_.self);
  if (options_.fault) return answer(options_.fault->within(self));
  if (replicas_.empty()) return answer(fail(Code::kAgain, "{}: its store is full", self));
  const auto replica = replicas_.find(partition);
  if (replica == replicas_.end()) return answer(Redirect{});

  const Result<OrderKind> kind = classify(order, partition);
  if (!kind) return answer(kind.error());
  if (order.opcode == Open::kOpcode) {
    const Result<> placed =
        place_new_file(order, services_.store, *roster_, {options_.stripe_bytes, options_.width},
                       [](ServerId, DeviceId) { return true; });
    if (!placed) return answer(placed.error());
  }
  replica->second->submit(std::move(order), *kind, answer);
}

}  // namespace adios
