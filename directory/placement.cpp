#include "directory/placement.hpp"

#include <xxhash.h>

#include <algorithm>
#include <map>
#include <tuple>

namespace adios {
namespace {

uint64_t score(uint64_t candidate, uint64_t seed) {
  return XXH64(&candidate, sizeof candidate, seed);
}

}  // namespace

std::vector<std::vector<ServerId>> choose_homes(const std::vector<ServerInfo>& servers,
                                                uint32_t partitions, size_t copies) {
  std::vector<std::vector<ServerId>> homes(partitions);
  std::map<ServerId, size_t> load;
  std::map<ServerId, const std::string*> machines;
  for (const ServerInfo& server : servers) machines[server.id] = &server.machine;
  for (size_t rank = 1; rank <= std::min(copies, servers.size()); ++rank) {
    const size_t share = (rank * partitions + servers.size() - 1) / servers.size();
    for (uint32_t partition = 0; partition < partitions; ++partition) {
      std::vector<ServerId>& chosen = homes[partition];
      const auto merit = [&](const ServerInfo& server) {
        return std::tuple(
            std::ranges::count(chosen, server.id) == 0,
            std::ranges::none_of(
                chosen, [&](ServerId home) { return *machines.at(home) == server.machine; }),
            load[server.id] < share, score(raw(server.id), partition));
      };
      chosen.push_back(std::ranges::max_element(servers, {}, merit)->id);
      ++load[chosen.back()];
    }
  }
  return homes;
}

std::vector<DeviceId> choose_devices(const IslandMap& map, uint64_t seed, size_t width,
                                     const std::function<bool(ServerId, DeviceId)>& usable) {
  // Sorted by: how many of its server's devices come before it, then its score.
  std::vector<std::tuple<size_t, uint64_t, DeviceId>> candidates;
  for (const ServerInfo& server : map.servers) {
    const auto first = static_cast<ptrdiff_t>(candidates.size());
    for (const DeviceInfo& device : server.devices) {
      if (!device.draining && usable(server.id, device.id)) {
        candidates.emplace_back(0, score(raw(device.id), seed), device.id);
      }
    }
    std::sort(candidates.begin() + first, candidates.end());
    size_t round = 0;
    for (auto at = candidates.begin() + first; at != candidates.end(); ++at) {
      std::get<0>(*at) = round++;
    }
  }
  std::ranges::sort(candidates);
  std::vector<DeviceId> devices(std::min(width, candidates.size()));
  for (size_t slot = 0; slot < devices.size(); ++slot)
    devices[slot] = std::get<2>(candidates[slot]);
  return devices;
}

}  // namespace adios
