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

Result<std::shared_ptr<Roster>> Roster::make(IslandMap map, Task on_doubt) {
  auto roster = std::make_shared<Roster>();
  roster->on_doubt_ = std::move(on_doubt);
  ADIOS_TRY(roster->update(std::move(map)));
  return roster;
}

Result<bool> Roster::update(IslandMap map) {
  bool sound = !map.homes.empty() && map.homes.size() <= UINT16_MAX;
  if (const Edition* known = newest_) {
    if (map.epoch <= known->map.epoch) return false;
    sound = map.island == known->map.island && map.homes.size() == known->map.homes.size();
  }
  auto edition = std::make_unique<Edition>();
  edition->map = std::move(map);
  for (const ServerInfo& server : edition->map.servers) {
    sound &= edition->servers.emplace(server.id, &server).second;
    for (uint32_t index = 0; index < server.devices.size(); ++index) {
      sound &= edition->devices.emplace(server.devices[index].id, Place{&server, index}).second;
    }
  }
  for (const std::vector<ServerId>& homes : edition->map.homes) {
    sound &= !homes.empty() &&
             std::ranges::all_of(homes, [&](ServerId id) { return edition->servers.contains(id); });
  }
  if (!sound) return fail(Code::kCorrupt, "the island map contradicts itself");
  newest_ = editions_.emplace_back(std::move(edition)).get();
  return true;
}

void Roster::doubt() const {
  if (on_doubt_) on_doubt_();
}

const ServerInfo* Roster::find(ServerId id) const {
  const auto& servers = newest_.load()->servers;
  const auto found = servers.find(id);
  return found == servers.end() ? nullptr : found->second;
}

const ServerInfo* Roster::find(std::string_view name) const {
  const std::vector<ServerInfo>& servers = map().servers;
  const auto found = std::ranges::find(servers, name, &ServerInfo::name);
  return found == servers.end() ? nullptr : &*found;
}

bool Roster::was_removed(ServerId id) const {
  const Edition& edition = *newest_;
  return id <= edition.map.last_server && !edition.servers.contains(id);
}

Result<Roster::Place> Roster::place(DeviceId device) const {
  const Edition& edition = *newest_;
  const auto found = edition.devices.find(device);
  if (found != edition.devices.end()) return found->second;
  if (std::ranges::count(edition.map.removed_devices, device) != 0) {
    return fail(Code::kLost, "device {:016x} was removed from the island", raw(device));
  }
  doubt();
  return fail(Code::kAgain, "device {:016x} is not in the island map", raw(device));
}

std::string Roster::label(ServerId id) const {
  const ServerInfo* server = find(id);
  return server != nullptr ? "server " + server->name : fmt::format("server number {}", raw(id));
}

PartitionId Roster::partition_of(FileId id) const {
  if (!is_directory_id(id)) return birth_partition(id);
  return static_cast<PartitionId>(XXH64(&id, sizeof id, 0) % map().homes.size());
}

const std::vector<ServerId>& Roster::homes(PartitionId partition) const {
  ADIOS_INVARIANT(has(partition));
  return map().homes[raw(partition)];
}

}  // namespace adios
