// Looking at an island, and at where a file's bytes lie.
#pragma once

#include "libclient/names.hpp"
#include "xdgdl/descriptor.hpp"

namespace adios {

struct ServerReport {
  ServerInfo server;
  Result<ServerStatus> status;
};

/// Asks every server once.
std::vector<ServerReport> island_status(Session& session);

/// Returns once every partition has a leader, or after the session's patience.
void await_leaders(Session& session);

/// Stops each server that answers, and returns once they have let go of their files and ports.
/// Unless `force`, gives kBusy and stops none while other clients are connected.
Result<> stop_island(Session& session, bool force);

struct FragmentReport {
  std::string server;
  uint32_t device = 0;  ///< Its index on the server.
  std::string device_path;
  Result<uint64_t> bytes;
  uint32_t slot = 0;
  CopyState state{};
};

/// One for each copy in the file's layout, from its owner.
Result<std::vector<FragmentReport>> fragments_of(Session& session, const Path& path);

/// The file's stored layout, with servers by name and devices by index.
Result<Descriptor> descriptor_of(Session& session, const Path& path);

}  // namespace adios
