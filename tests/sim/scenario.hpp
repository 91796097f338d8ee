// One run: an island that a seed chooses, through a few rounds of work and faults.
#pragma once

#include "tests/sim/trace.hpp"

namespace adios::sim {

/// Returns the digest of the trace. Does not return if a promise is broken.
uint32_t run_seed(uint64_t seed, EventCounts& counts, bool verbose);

}  // namespace adios::sim
