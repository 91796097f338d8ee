// The open files and the groups of an island. These act as root, as looking after an island takes
// no more than its key.
#pragma once

#include "comm/holding_commands.hpp"
#include "libclient/session.hpp"

namespace adios {

/// Asks every partition, one after the other, and fails if one does not answer.
Result<std::vector<Holding>> list_holdings(Session& session);

/// Ends every client's lease on one file or group. Returns how many clients held it.
Result<uint64_t> release_holdings(Session& session, FileId id);

}  // namespace adios
