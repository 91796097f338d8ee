#include "comm/island_map.hpp"

#include <xxhash.h>

#include <algorithm>

namespace adios {
namespace {

constexpr unsigned kSerialBits = 48;

}  // namespace

FileId make_file_id(PartitionId partition, uint64_t serial) {
  ADIOS_INVARIANT(serial > 0 && serial < uint64_t{1} << (kSerialBits - 1));
  return FileId{uint64_t{raw(partition)} << kSerialBits | serial << 1U};
}

FileId make_directory_id(PartitionId partition, uint64_t serial) {
  return FileId{raw(make_file_id(partition, serial)) | 1U};
}

bool is_directory_id(FileId id) { return (raw(id) & 1U) != 0; }

PartitionId birth_partition(FileId file) {
  return static_cast<PartitionId>(raw(file) >> kSerialBits);
}

Result<RosterPtr> Roster::make(IslandMap map) {
  auto roster = std::make_shared<Roster>();
  roster->map_ = std::move(map);
  bool sound = !roster->map_.homes.empty() && roster->map_.homes.size() <= UINT16_MAX;
  for (const ServerInfo& server : roster->map_.servers) {
    sound &= roster->servers_.emplace(server.id, &server).second;
    for (uint32_t index = 0; index < server.devices.size(); ++index) {
      sound &= roster->devices_.emplace(server.devices[index].id, Place{&server, index}).second;
    }
  }
  for (const std::vector<ServerId>& homes : roster->map_.homes) {
    sound &= !homes.empty() &&
             std::ranges::all_of(homes, [&](ServerId id) { return roster->find(id) != nullptr; });
  }
  if (!sound) return fail(Code::kCorrupt, "the island map contradicts itself");
  return roster;
}

const ServerInfo* Roster::find(ServerId id) const {
  const auto found = servers_.find(id);
  return found == servers_.end() ? nullptr : found->second;
}

const ServerInfo* Roster::find(std::string_view name) const {
  const auto found = std::ranges::find(map_.servers, name, &ServerInfo::name);
  return found == map_.servers.end() ? nullptr : &*found;
}

Result<Roster::Place> Roster::place(DeviceId device) const {
  const auto found = devices_.find(device);
  if (found == devices_.end()) {
    return fail(Code::kLost, "device {:016x} is not in the island map", raw(device));
  }
  return found->second;
}

std::string Roster::label(ServerId id) const {
  const ServerInfo* server = find(id);
  return server != nullptr ? "server " + server->name : fmt::format("server number {}", raw(id));
}

PartitionId Roster::partition_of(FileId id) const {
  if (!is_directory_id(id)) return birth_partition(id);
  return static_cast<PartitionId>(XXH64(&id, sizeof id, 0) % map_.homes.size());
}

const std::vector<ServerId>& Roster::homes(PartitionId partition) const {
  ADIOS_INVARIANT(has(partition));
  return map_.homes[raw(partition)];
}

}  // namespace adios
