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

Result<std::vector<DeviceId>> add_copies(const Roster& roster, Layout& layout, uint32_t copies,
                                         uint64_t seed, const Usable& usable) {
  if (copies > kMaxCopies) return fail(Code::kLimit, "a file has at most {} copies", kMaxCopies);
  std::map<DeviceId, int> load;
  std::map<ServerId, int> server_load;
  for (const FragmentCopy& copy : copies_of(layout)) {
    ++load[copy.device];
    ++server_load[ADIOS_TRY(roster.place(copy.device)).server->id];
  }
  std::vector<DeviceId> added;
  // One copy for each slot in a round, or the last slots could be left with no even choice.
  for (size_t round = 0; round < copies; ++round) {
    for (size_t index = 0; index < layout.slots.size(); ++index) {
      std::vector<DeviceId>& devices = layout.slots[index].devices;
      if (devices.size() > round) continue;
      std::vector<const ServerInfo*> taken;
      taken.reserve(copies);
      for (const DeviceId device : devices) taken.push_back(ADIOS_TRY(roster.place(device)).server);
      std::optional<std::tuple<bool, bool, int, int, uint64_t, DeviceId, const ServerInfo*>> best;
      for (const ServerInfo& server : roster.map().servers) {
        if (std::ranges::count(taken, server.id, &ServerInfo::id) != 0) continue;
        const bool apart = std::ranges::count(taken, server.machine, &ServerInfo::machine) == 0;
        // Going round the ring of servers from the last copy spreads a wide file exactly evenly.
        const uint64_t step =
            taken.empty() ? score(raw(server.id), seed + index)
                          : score(raw(taken.back()->id), seed) - score(raw(server.id), seed);
        for (const DeviceInfo& device : server.devices) {
          const std::tuple merit(usable(server.id, device.id), apart, -server_load[server.id],
                                 -load[device.id], step, device.id, &server);
          if (!device.draining && (!best || merit > *best)) best = merit;
        }
      }
      if (!best) {
        return fail(Code::kInvalid,
                    "{0} copies need {0} servers, and the island has only {1} that take files",
                    copies, taken.size());
      }
      devices.push_back(added.emplace_back(std::get<DeviceId>(*best)));
      ++load[devices.back()];
      ++server_load[std::get<const ServerInfo*>(*best)->id];
    }
  }
  return added;
}

}  // namespace adios
