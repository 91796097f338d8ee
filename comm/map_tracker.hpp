// Keeps a process's island map up to date. It sends nothing unless the map is in doubt.
#pragma once

#include "comm/map_messages.hpp"

namespace adios {

/// Belongs to one loop, and must outlive that loop's tasks. It takes the maps that servers offer.
class MapTracker {
 public:
  struct Hooks {
    std::string own_name;  ///< Of a server, which need not ask itself.
    /// Where else to ask, when none of the map's servers answers.
    std::function<std::vector<Address>()> entries;
    /// Told of each newer map once the roster has it, with the one before.
    std::function<void(const IslandMap& earlier)> changed;
    /// Optional: sees each map before the roster does.
    std::function<void(IslandMap&)> amend;
    /// Optional, from any thread: whether the loop may be used.
    std::function<bool()> usable;
  };

  MapTracker(Loop& loop, Endpoint& endpoint, Random& random, Hooks hooks)
      : loop_(loop), endpoint_(endpoint), random_(random), hooks_(std::move(hooks)) {}

  /// Once, before all else.
  Result<RosterPtr> start(IslandMap map);
  /// Ignores a map that is not newer.
  Result<> adopt(IslandMap map);

 private:
  void catch_up();
  void ask(const std::vector<Target>& targets, const std::function<void(bool answered)>& done);

  Loop& loop_;
  Endpoint& endpoint_;
  Random& random_;
  Hooks hooks_;
  std::shared_ptr<Roster> roster_;
  std::atomic<bool> asking_ = false;
};

}  // namespace adios
