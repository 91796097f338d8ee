// A server's share of the name space.
#pragma once

#include <map>
#include <memory>
#include <set>

#include "directory/health.hpp"
#include "directory/replica.hpp"

namespace adios {

struct DirectoryOptions {
  ServerId self{};
  StripeDefaults stripes;
  uint64_t power_cuts = 0;
  /// The store is not the one that the island map knows, so its partitions start blank.
  bool store_was_lost = false;
  std::function<bool()> has_room;
  /// Told when the store fails.
  std::function<void(const Error&)> on_fault;
  /// Told of an island map that was agreed here.
  std::function<void(IslandMap)> on_map;
};

/// Where a server keeps the newest island map that it has heard of. Above every partition's keys.
constexpr std::string_view kKnownMapKey = "\xff\xffmap";

/// Belongs to a loop of its own, as the store's calls block. It must outlive the tasks of both
/// loops. The store must have been synced.
class Directory {
 public:
  Directory(Loop& loop, Loop& sync_loop, Store& store, Caller& caller, Random& random,
            RosterPtr roster, DirectoryOptions options);

  /// `answer` is called once.
  void ask(PartitionId partition, Order order, const AnswerTo& answer);
  /// For Canvass, Append and Snapshot. If the store fails, `reply` may never be called.
  template <class M>
  void receive(const M& message, const Callback<typename M::Reply>& reply) {
    const Result<Replica*> replica = find(message.partition);
    replica ? (*replica)->receive(message, reply) : reply(replica.error());
  }
  /// The roster has a newer map.
  void map_changed();
  Health& health() { return health_; }

 private:
  Result<Replica*> find(PartitionId partition);
  void start_replicas();
  void store_failed(const Error& error);
  void offer_agreed_map();
  void wake(PartitionId partition);
  void tick();

  RosterPtr roster_;
  std::function<void(const Error&)> on_fault_;
  std::function<void(IslandMap)> on_map_;
  std::optional<Error> fault_;
  Journal journal_;
  Router router_;
  Health health_;
  Services services_;
  std::map<PartitionId, std::unique_ptr<Replica>> replicas_;
  std::set<PartitionId> awake_;
  bool ticking_ = false;
};

}  // namespace adios
