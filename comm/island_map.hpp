// Who the island's servers and devices are, and which servers hold each part of the name space.
#pragma once

#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "comm/endpoint.hpp"

namespace adios {

/// Drawn when a server's store is made, so that a store made anew is known not to be the old one.
enum class StoreId : uint64_t {};

struct DeviceInfo {
  DeviceId id{};
  std::string path;

  ADIOS_FIELDS(id, path)
};

struct ServerInfo {
  ServerId id{};
  std::string name;
  std::string host;
  uint16_t port = 0;
  std::string machine;  ///< Its host's own name.
  StoreId store{};
  std::vector<DeviceInfo> devices;

  Target target() const { return {name, {host, port}}; }
  ADIOS_FIELDS(id, name, host, port, machine, store, devices)
};

struct IslandMap {
  IslandId island{};
  std::string name;
  uint64_t epoch = 1;
  uint32_t root_uid = 0;  ///< The first owner of the root directory.
  uint32_t root_gid = 0;
  std::vector<ServerInfo> servers;
  std::vector<std::vector<ServerId>> homes;  ///< For each partition, the preferred one first.

  ADIOS_FIELDS(island, name, epoch, root_uid, root_gid, servers, homes)
};

constexpr FileId kRootDirectory{1};

/// An id made in `partition`: the partition is its top 16 bits.
FileId make_file_id(PartitionId partition, uint64_t serial);
/// Where the record of anything but a directory lies.
PartitionId birth_partition(FileId file);
/// Whether `id` was made by make_directory_id.
bool is_directory_id(FileId id);
FileId make_directory_id(PartitionId partition, uint64_t serial);

/// An island map that was checked and indexed. Immutable.
class Roster {
 public:
  struct Place {
    const ServerInfo* server = nullptr;
    uint32_t index = 0;  ///< Among the server's devices.
  };

  static Result<std::shared_ptr<const Roster>> make(IslandMap map);

  const IslandMap& map() const { return map_; }
  /// Null if there is none.
  const ServerInfo* find(ServerId id) const;
  const ServerInfo* find(std::string_view name) const;
  Result<Place> place(DeviceId device) const;
  /// "server s2".
  std::string label(ServerId id) const;

  /// The partition of a node's record. A directory's, with its entries, is the one that its id
  /// hashes to.
  PartitionId partition_of(FileId id) const;
  bool has(PartitionId partition) const { return raw(partition) < map_.homes.size(); }
  const std::vector<ServerId>& homes(PartitionId partition) const;

 private:
  IslandMap map_;
  std::unordered_map<ServerId, const ServerInfo*> servers_;
  std::unordered_map<DeviceId, Place> devices_;
};
using RosterPtr = std::shared_ptr<const Roster>;

}  // namespace adios
