// What the partitions of one server share.
#pragma once

#include "comm/router.hpp"
#include "common/callbacks.hpp"
#include "directory/journal.hpp"
#include "directory/new_files.hpp"

namespace adios {

class Health;

/// Puts a server's command in this leader's own log, where asking the partition could reach a later
/// leader, which knows other things. `done` is posted, whatever the outcome.
using Proposer = std::function<void(Opcode, Bytes body, const Task& done)>;

struct Services {
  ServerId self{};
  uint64_t power_cuts = 0;  ///< How often the host went down while this server ran.
  bool store_was_lost = false;
  StripeDefaults stripes;
  Loop& loop;
  Store& store;
  Journal& journal;
  Caller& caller;
  Router& router;
  Health& health;
  const Roster& roster;
  /// Whether the disk of the store has room for more names.
  std::function<bool()> has_room;
  /// The partition may have something to do at the next tick.
  std::function<void(PartitionId)> wake;
  /// The store cannot be trusted any more. Nothing is committed after this.
  std::function<void(const Error&)> fail;
  /// The island map among the rows may have changed.
  Task map_applied;
  /// Each partition that is copying its rows to a new home holds a copy.
  std::shared_ptr<void> moves = std::make_shared<bool>();
};

}  // namespace adios
