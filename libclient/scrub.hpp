// Checks every stored byte against its checksum, on its own server, while the island is in use.
#pragma once

#include "libclient/census.hpp"

namespace adios {

struct ScrubReport {
  uint64_t files = 0;
  uint64_t bytes = 0;
  Casualties repairable;  ///< Damaged copies. Their repair from another copy has begun.
  Casualties damaged;     ///< Those with no sound copy beside them.
  Casualties unchecked;
};

/// `watcher` is told the bytes so far.
Result<ScrubReport> scrub(Session& session, const std::function<void(uint64_t)>& watcher);

}  // namespace adios
