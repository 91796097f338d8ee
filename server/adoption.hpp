// Making devices of the blank folders in a running server's island file.
#pragma once

#include "comm/map_messages.hpp"
#include "server/disks.hpp"

namespace adios {

/// Blocks. Formats each blank medium, and tells what to add to the map. A medium that an
/// interrupted adoption has formatted keeps its id. `vacate` is called with a folder's path before
/// it is formatted: whatever device was there must not touch it again.
Result<std::vector<NewDevice>> format_blank_media(
    const std::vector<Medium>& media, const IslandMap& map, const ServerInfo& self, Random& random,
    const std::function<void(const std::string& path)>& vacate);

}  // namespace adios
