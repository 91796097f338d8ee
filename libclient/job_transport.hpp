// How a client finds an island that ranks of its own MPI job serve, without linking MPI.
#pragma once

#include <memory>

#include "comm/transport.hpp"
#include "libclient/runtime.hpp"

namespace adios {

/// libadios-island-mpi exports one of these. Each interface's library has a client of its own, and
/// looks it up by name, so all of them reach the job's servers.
struct JobTransport {
  static constexpr const char* kSymbol = "ADIOS_Private_transport";

  /// The rest may be used only by a client of the same version.
  const char* version;
  /// Null unless a rank of this job listens at `entry`.
  std::unique_ptr<Transport> (*make)(const Address& entry, Loop& loop);
};

/// One thread, and the transport that `settings` call for.
Result<std::unique_ptr<Runtime>> make_runtime(const Settings& settings);

}  // namespace adios
