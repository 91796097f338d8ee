// A server's share of the name space.
#pragma once

#include <map>
#include <memory>

#include "directory/replica.hpp"

namespace adios {

struct DirectoryOptions {
  ServerId self{};
  uint64_t stripe_bytes = 0;  ///< Of new files that do not say.
  uint32_t width = 0;
  /// Set if this server's store is not the one that the island map knows.
  std::optional<Error> fault;
  /// Told when the store fails.
  std::function<void(const Error&)> on_fault;
};

/// Belongs to a loop of its own, as the store's calls block. It must outlive the tasks of both
/// loops.
class Directory {
 public:
  Directory(Loop& loop, Loop& sync_loop, Store& store, Caller& caller, Random& random,
            RosterPtr roster, DirectoryOptions options);

  void ask(PartitionId partition, Order order, const AnswerTo& answer);

 private:
  void start_replicas();
  void store_failed(const Error& error);

  RosterPtr roster_;
  DirectoryOptions options_;
  Journal journal_;
  Router router_;
  Services services_;
  std::map<PartitionId, std::unique_ptr<Replica>> replicas_;
};

}  // namespace adios
