// How the ranks of a job agree on an island: its key, its file, and who runs which server. Their
// hosts may or may not share the island's folder.
#pragma once

#include <mpi.h>

#include "conf/island_copy.hpp"

namespace adios::job {

struct MusterOptions {
  std::string folder;  ///< Absolute.
  bool serves = true;
  /// Ports that a new server of this rank can listen on.
  std::function<Result<std::vector<uint16_t>>(const std::string& host, size_t count)> draw_ports;

  // The same on every rank:

  /// If every rank runs on this machine, and no interface is named, servers listen on loopback.
  std::string home_machine;
  std::string interface;
  /// What a client outside the job has of the island. It goes before what the ranks find.
  IslandCopy brought;
  /// Those of a new island, and what an existing one must have.
  std::optional<uint32_t> servers;
  std::optional<uint32_t> devices;
  /// Written into the file of a new island.
  std::map<std::string, std::string> flags;
};

struct Muster {
  IslandCopy copy;
  Settings settings;            ///< With this process's environment applied.
  std::vector<uint32_t> ranks;  ///< For each server.
  std::vector<std::string> own_servers;
};

/// Collective, and fails on all ranks or on none. Makes the island if no rank finds one. Afterwards
/// each rank's folder holds the island file and the key.
Result<Muster> muster(MPI_Comm comm, const MusterOptions& options);

}  // namespace adios::job
