// A server's part in spreading the island map.
#pragma once

#include "comm/map_tracker.hpp"
#include "comm/router.hpp"
#include "conf/settings.hpp"
#include "server/log.hpp"

namespace adios {

/// On the network loop. A server asks for the map when it starts, until it has the agreed one. The
/// servers that see a change agreed offer it to all others, until each has taken it.
class MapKeeper {
 public:
  /// `changed` is told of each newer map once the roster has it.
  MapKeeper(Loop& loop, Endpoint& endpoint, Random& random, const Settings& settings,
            const std::string& own_name, Log log, Task changed);

  /// Once, before all else.
  Result<RosterPtr> start(IslandMap stored);
  /// Once, when the server serves. `router` must last as long as this.
  void join_in(Router& router, ServerId self);
  /// For a map that is known to be agreed.
  void announce(IslandMap map);

 private:
  void fetch(Router& router, unsigned tries);
  void log_refusals();
  void offer(const ServerInfo& server, uint64_t epoch, unsigned tries);
  void readdress(IslandMap& map) const;

  Loop& loop_;
  Endpoint& endpoint_;
  const Settings& settings_;
  Log log_;
  MapTracker tracker_;
  RosterPtr roster_;
  ServerId self_{};
  ServerId last_at_start_{};
  uint64_t announced_ = 0;
  const IslandMap* before_ = nullptr;  ///< The roster's map before its newest.
};

}  // namespace adios
