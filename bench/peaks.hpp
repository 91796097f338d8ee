// The most memory that an island's processes have held.
#pragma once

#include <algorithm>

#include "bench/island.hpp"
#include "bench/process.hpp"
#include "bench/workload.hpp"

namespace adios::bench {

/// Of the largest server, since it started.
inline Result<double> peak_server_mib(const Island& island) {
  uint64_t most = 0;
  for (const pid_t pid : island.pids()) {
    const uint64_t bytes = ADIOS_TRY(peak_resident_bytes(pid));
    most = std::max(most, bytes);
  }
  return in_mib(most);
}

}  // namespace adios::bench
