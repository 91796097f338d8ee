// A partition as a state machine: the same entries in the same order give the same rows on every
// home. It reads no clock, and keeps nothing outside the store.
#pragma once

#include "directory/tables.hpp"

namespace adios {

/// An order with the time that its leader gave it.
struct Stamped {
  Order order;
  int64_t time_ns = 0;

  ADIOS_FIELDS(order, time_ns)
};

/// What the leader has to do about an applied entry.
struct Effects {
  /// None if the entry opened an intent, or repeats one that is open.
  std::optional<Outcome> outcome;
  /// The end of an earlier entry's intent.
  std::optional<std::pair<RequestId, Outcome>> concluded;
  std::optional<Tick> new_intent;
  std::optional<uint32_t> lease_ms;  ///< The sender now holds something.
  bool new_chore = false;
  bool new_move = false;
  std::vector<FileId> to_fence;
};

enum class OrderKind : uint8_t {
  kQuery,
  kChange,
  kDurableChange,  ///< No one may see its effect before it is on disk.
};

/// Refuses an unknown or malformed command, which so never enters a log.
Result<OrderKind> classify(const Order& order, PartitionId partition);

/// These fail only if the store is damaged.
Result<Effects> apply(Store& store, const Roster& roster, PartitionId partition,
                      const Stamped& entry);
Result<Outcome> query(Store& store, const Roster& roster, PartitionId partition,
                      const Order& order);

}  // namespace adios
