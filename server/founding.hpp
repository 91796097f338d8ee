// How a server with an empty store comes by the island map.
//
// It asks every server of the island file. If one has a map, that is the map. Once all have
// answered that they have none, each builds the same map from their introductions. So a server
// whose folders were wiped cannot take itself for a new one: the others remember its old store.
// A server that is not in the map waits until it has been added.
#pragma once

#include <variant>

#include "comm/island_map.hpp"
#include "conf/settings.hpp"
#include "server/log.hpp"

namespace adios {

/// What the servers of a new island must agree on.
struct Charter {
  std::string island;
  std::string group;
  uint32_t partitions = 0;
  std::vector<std::string> servers;  ///< Sorted.

  bool operator==(const Charter&) const = default;
  ADIOS_FIELDS(island, group, partitions, servers)
};

struct Introduction {
  Charter charter;
  ServerInfo server;  ///< With no id yet.
  uint32_t uid = 0;
  uint32_t gid = 0;
  std::string used_device;  ///< One that already belongs to an island, if any.

  ADIOS_FIELDS(charter, server, uid, gid, used_device)
};

struct Introduce {
  static constexpr Opcode kOpcode{64};
  using Reply = std::variant<Introduction, IslandMap>;

  ADIOS_FIELDS()
};

Charter charter_of(const Settings& settings, const ServerEntry& self);

/// From one introduction of each server, in any order.
Result<IslandMap> found_island(std::vector<Introduction> founders);

/// Asks in rounds until it has a map, or knows that there will be none.
class Founding {
 public:
  Founding(Loop& loop, Endpoint& endpoint, const Settings& settings, Introduction self, Log log,
           Callback<IslandMap> done);

  /// What to add to the island of this name, if that is what this server waits for.
  Result<ServerInfo> applicant(const std::string& island) const;

 private:
  struct Round;
  void ask_all();
  void answered(Round& round, const std::string& name, Result<Introduce::Reply> reply);
  void ask_again(const std::string& why);
  void end_round(Round& round);
  void end(Result<IslandMap> map);

  Loop& loop_;
  Endpoint& endpoint_;
  std::vector<Target> others_;
  Introduction self_;
  Log log_;
  Callback<IslandMap> done_;
  unsigned rounds_ = 0;
  Instant next_report_;
};

}  // namespace adios
