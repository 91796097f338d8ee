// What `adios launch` and its ranks tell each other. The key travels here, and so stays off command
// lines and out of the environment.
#pragma once

#include "conf/island_copy.hpp"

namespace adios::tools {

/// Runs as each rank, with the island's folder as its argument.
constexpr std::string_view kSupervisorProgram = "ad_supervisor";

/// On the standard input of rank 0.
struct LaunchOrder {
  struct Flag {
    std::string key;
    std::string value;

    ADIOS_FIELDS(key, value)
  };

  std::string version = ADIOS_VERSION;
  std::string machine;
  std::string interface;
  IslandCopy island;
  std::optional<uint32_t> servers;
  std::optional<uint32_t> devices;
  std::vector<Flag> flags;

  ADIOS_FIELDS(version, machine, interface, island, servers, devices, flags)
};

/// On the standard output of rank 0, once all servers serve or the launch has failed.
using LaunchVerdict = std::variant<IslandCopy, Error>;

/// A verdict is one line of hex digits after this mark, since mpirun may add text of its own.
constexpr std::string_view kVerdictMark = "adios-launch-verdict ";

}  // namespace adios::tools
