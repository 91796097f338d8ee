// How the island map is changed and spread, and how one learns where a partition is.
#pragma once

#include <variant>

#include "comm/island_map.hpp"

namespace adios {

/// The partition that holds the island map.
constexpr PartitionId kMapPartition{0};

// To one server.

/// The reply is the receiver's map, if that is newer.
struct FetchMap {
  static constexpr Opcode kOpcode{65};
  using Reply = std::optional<IslandMap>;
  uint64_t known_epoch = 0;

  ADIOS_FIELDS(known_epoch)
};

/// From a server, to another one or to a client whose buddy it is.
struct OfferMap {
  static constexpr Opcode kOpcode{66};
  using Reply = Empty;
  IslandMap map;

  ADIOS_FIELDS(map)
};

/// To a server that waits to be added to the island of this name. The reply has no id yet.
struct GetApplicant {
  static constexpr Opcode kOpcode{67};
  using Reply = ServerInfo;
  std::string island;

  ADIOS_FIELDS(island)
};

struct NewDevice {
  DeviceInfo device;
  DeviceId replaces{};  ///< If not zero, that one gives up its index, and drains.

  ADIOS_FIELDS(device, replaces)
};

/// The server rereads its island file, and has the blank folders in it made devices.
struct AdoptFolders {
  static constexpr Opcode kOpcode{68};
  using Reply = std::vector<NewDevice>;

  ADIOS_FIELDS()
};

// Edits of the map. Each does nothing if it has been made before.

struct AddServer {
  ServerInfo server;

  ADIOS_FIELDS(server)
};

struct DrainServer {
  ServerId server{};

  ADIOS_FIELDS(server)
};

struct RemoveServer {
  ServerId server{};

  ADIOS_FIELDS(server)
};

struct AddDevices {
  ServerId server{};
  std::vector<NewDevice> devices;

  ADIOS_FIELDS(server, devices)
};

struct RemoveDevice {
  DeviceId device{};

  ADIOS_FIELDS(device)
};

using MapEdit = std::variant<AddServer, DrainServer, RemoveServer, AddDevices, RemoveDevice>;

// Commands.

/// To kMapPartition. The reply is the map with the edit.
struct EditMap {
  static constexpr Opcode kOpcode{190};
  using Reply = IslandMap;
  MapEdit edit;
  // The leader fills these in, before the log.
  uint64_t base_epoch = 0;
  IslandMap result;

  ADIOS_FIELDS(edit, base_epoch, result)
};

/// To kMapPartition. The reply is the agreed map, if that is newer.
struct GetMap {
  static constexpr Opcode kOpcode{191};
  using Reply = std::optional<IslandMap>;
  uint64_t known_epoch = 0;

  ADIOS_FIELDS(known_epoch)
};

/// A partition as its leader sees it.
struct HomesReport {
  ServerId leader{};
  uint64_t term = 0;
  uint64_t epoch = 0;  ///< Of the leader's map.
  std::vector<ServerId> homes;
  /// The log entry that named these homes, and whether it is committed.
  uint64_t named_in_term = 0;
  uint64_t named_at_index = 0;
  bool agreed = false;
  /// The homes that were seen to be sound and caught up, within the time that was asked for.
  std::vector<ServerId> ready;
  bool copying = false;  ///< Rows are on their way to a server.

  ADIOS_FIELDS(leader, term, epoch, homes, named_in_term, named_at_index, agreed, ready, copying)
};

/// To any partition. If some home is not ready, the leader looks at it again.
struct GetHomes {
  static constexpr Opcode kOpcode{192};
  using Reply = HomesReport;
  uint64_t known_epoch = 0;
  std::optional<uint64_t> within_ms;  ///< None: `ready` is not wanted.

  ADIOS_FIELDS(known_epoch, within_ms)
};

}  // namespace adios
