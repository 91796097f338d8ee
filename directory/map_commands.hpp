// The island map as a row of kMapPartition, and the checks of orders that depend on the map.
#pragma once

#include "comm/map_messages.hpp"
#include "directory/context.hpp"

namespace adios {

namespace keys {

/// There is none before the first change.
inline Key<IslandMap> island_map() { return {"w"}; }

}  // namespace keys

/// The map after `edit`: of the next epoch, or unchanged if the edit has been made before.
Result<IslandMap> edited(IslandMap map, const MapEdit& edit);

/// Checks or completes an order by the leader's map. This comes before the log, since a state
/// machine must not look at what changes in the map: the homes may know different ones.
Result<> fit_to_map(Order& order, PartitionId partition, Store& store, const Roster& roster);

std::vector<Handler> map_handlers();

}  // namespace adios
