// Who the island's servers and devices are, and which servers hold each part of the name space.
#pragma once

#include <atomic>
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
  bool draining = false;  ///< It serves what it holds, and is given nothing new.

  ADIOS_FIELDS(id, path, draining)
};

struct ServerInfo {
  ServerId id{};
  std::string name;
  std::string host;
  uint16_t port = 0;
  std::string machine;  ///< Its host's own name.
  StoreId store{};
  std::vector<DeviceInfo> devices;
  bool draining = false;  ///< So are all its devices, and no partition is to stay on it.

  Target target() const { return {name, {host, port}}; }
  ADIOS_FIELDS(id, name, host, port, machine, store, devices, draining)
};

struct IslandMap {
  IslandId island{};
  std::string name;
  uint64_t epoch = 1;
  uint32_t root_uid = 0;  ///< The first owner of the root directory.
  uint32_t root_gid = 0;
  std::vector<ServerInfo> servers;
  /// Where each partition is to be, the preferred home first. Its own log says where it is.
  std::vector<std::vector<ServerId>> homes;
  ServerId last_server{};  ///< The highest id that was ever given.
  std::vector<DeviceId> removed_devices;

  ADIOS_FIELDS(island, name, epoch, root_uid, root_gid, servers, homes, last_server,
               removed_devices)
};

constexpr FileId kRootDirectory{1};

/// An id made in `partition`: the partition is its top 16 bits.
FileId make_file_id(PartitionId partition, uint64_t serial);
/// Where the record of anything but a directory lies.
PartitionId birth_partition(FileId file);
/// Whether `id` was made by make_directory_id.
bool is_directory_id(FileId id);
FileId make_directory_id(PartitionId partition, uint64_t serial);

/// The newest island map that this process knows, checked and indexed. Safe from any thread. Each
/// call may see a newer map than the one before; what it hands out stays valid, and unchanged.
class Roster {
 public:
  struct Place {
    const ServerInfo* server = nullptr;
    uint32_t index = 0;  ///< Among the server's devices.
  };

  /// `on_doubt` is called from any thread, and should have a newer map looked for.
  static Result<std::shared_ptr<Roster>> make(IslandMap map, Task on_doubt = {});
  /// For one thread at a time. Whether `map` was newer, and so has been taken.
  Result<bool> update(IslandMap map);
  /// There is a sign that the map is out of date.
  void doubt() const;

  const IslandMap& map() const { return newest_.load()->map; }
  /// Null if there is none.
  const ServerInfo* find(ServerId id) const;
  const ServerInfo* find(std::string_view name) const;
  bool was_removed(ServerId id) const;
  /// kLost for a device that was removed. One that this map has never heard of gives kAgain, and
  /// raises a doubt.
  Result<Place> place(DeviceId device) const;
  /// "server s2".
  std::string label(ServerId id) const;

  /// The partition of a node's record. A directory's, with its entries, is the one that its id
  /// hashes to.
  PartitionId partition_of(FileId id) const;
  bool has(PartitionId partition) const { return raw(partition) < map().homes.size(); }
  const std::vector<ServerId>& homes(PartitionId partition) const;

 private:
  struct Edition {
    IslandMap map;
    std::unordered_map<ServerId, const ServerInfo*> servers;
    std::unordered_map<DeviceId, Place> devices;
  };

  std::vector<std::unique_ptr<const Edition>> editions_;
  std::atomic<const Edition*> newest_ = nullptr;
  Task on_doubt_;
};
using RosterPtr = std::shared_ptr<const Roster>;

}  // namespace adios
