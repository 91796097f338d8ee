// Having files repaired and moved. The servers do the work, and finish what was started whoever
// dies; these calls only say where files are to go, and watch.
#pragma once

#include "libclient/census.hpp"
#include "libclient/distribution.hpp"

namespace adios {

/// What is still to be copied or compared.
struct Remaining {
  uint64_t files = 0;
  uint64_t bytes = 0;
};
/// May be empty.
using Watcher = std::function<void(const Remaining&)>;

/// For the file's owner. What `distribution` leaves at zero stays as it is, but for the width of
/// new stripes.
Result<> start_move(Session& session, FileId file, const Distribution& distribution);

/// Starts to replace the copies on devices that drain or were removed, and takes up again what was
/// given up. Returns the files for which it could not.
Result<Casualties> start_replacing(Session& session);

/// Asks for each copy, and reports those that are lost to their homes. Returns the files that have
/// no other.
Result<Casualties> find_lost_copies(Session& session);

/// Starts to move fragments from devices that hold more than their share, by size, to those that
/// hold less. Files that were laid out by a descriptor stay.
Result<Remaining> start_rebalancing(Session& session);

/// Returns, with those that were given up, once `files` (or, if none, all files) are done. Fails
/// if they have waited three timeouts for a device that is out of reach.
Result<Casualties> await_moves(Session& session, const std::set<FileId>& files,
                               const Watcher& watcher);

/// Returns once these draining devices hold nothing but the files that cannot leave them.
Result<Casualties> empty_devices(Session& session, const std::set<DeviceId>& draining,
                                 const Watcher& watcher);

/// What the island would lose without a server.
struct Dependence {
  Casualties sole;           ///< Files with bytes that no other server has.
  Casualties empty;          ///< Those with an empty fragment that only it has.
  uint32_t most_copies = 0;  ///< Of the files that it has a part in.
};
Result<Dependence> dependence_on(Session& session, ServerId server);

}  // namespace adios
