// Changing which servers and devices an island has. None of this moves a file's bytes. Every call
// can be repeated after a failure, and the servers move the names whether or not anyone waits.
#pragma once

#include "libclient/session.hpp"

namespace adios {

/// Told how many of the partitions are done. May be empty.
using HomesProgress = std::function<void(size_t done, size_t partitions)>;

/// Adds the server that waits at `target`. Does nothing if it has been added.
Result<> add_server(Session& session, const Target& target);

/// From now on the server and its devices are given nothing new, and its partitions leave it.
/// Refused for the last server that is not draining.
Result<> start_draining(Session& session, const std::string& name);

/// Returns once every partition is on the homes that the map wants, each of them was seen during
/// this call to be sound and caught up, and its leader knows the map. Gives up, naming the server
/// that it waits for, after three timeouts without progress.
Result<> await_homes(Session& session, const HomesProgress& progress = {});

/// Drains the server of its partitions, which needs no help from it, and takes it out of the map.
/// Whatever is still on its devices is lost. If it runs, it stops.
Result<> remove_server(Session& session, const std::string& name,
                       const HomesProgress& progress = {});

struct AdoptedDevice {
  std::string server;
  DeviceInfo device;
  DeviceId replaces{};  ///< The lost device whose index it took, which now drains; or zero.
};

/// Has each live server, or `only` that one, reread its island file and make devices of the blank
/// folders in it. If one fails, the others' devices are adopted all the same.
Result<std::vector<AdoptedDevice>> adopt_devices(Session& session, const std::string& only = {});

/// Takes a draining device out of the map. The caller knows that no layout names it.
Result<> forget_device(Session& session, DeviceId device);

}  // namespace adios
