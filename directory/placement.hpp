// Which servers hold a partition, and which devices a new file. Both by rendezvous hashing, so a
// change of membership moves only what it must.
#pragma once

#include <functional>

#include "comm/arrangement.hpp"
#include "comm/island_map.hpp"

namespace adios {

/// Of a partition, on an island that has as many servers.
constexpr size_t kHomes = 3;

/// For each partition, `copies` homes (fewer on a smaller island), the preferred leader first. They
/// are on different machines where that can be. Beyond that, no server is given more than an even
/// share of either duty, rounded up.
std::vector<std::vector<ServerId>> choose_homes(const std::vector<ServerInfo>& servers,
                                                uint32_t partitions, size_t copies);

using Usable = std::function<bool(ServerId, DeviceId)>;

/// Up to `width` devices that are `usable` and not draining, on different servers first.
std::vector<DeviceId> choose_devices(const IslandMap& map, uint64_t seed, size_t width,
                                     const Usable& usable);

/// Adds devices to each slot until it has `copies`, and returns them. Those of a slot are on
/// different servers. Beyond that they are, where that can be and in this order: `usable`, on
/// different machines, and spread evenly.
Result<std::vector<DeviceId>> add_copies(const Roster& roster, Layout& layout, uint32_t copies,
                                         uint64_t seed, const Usable& usable);

}  // namespace adios
