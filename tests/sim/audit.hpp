// What the stores and devices of an island at rest must hold.
#pragma once

#include "tests/sim/world.hpp"

namespace adios::sim {

/// Fragments of dead files.
enum class Orphans : uint8_t { kAllowed, kForbidden };

/// All homes of a partition hold the same rows, which form one tree with the right link counts,
/// and no intent, lock, hold or chore is left.
Result<> audit(World& world, const Roster& roster, Orphans orphans);

}  // namespace adios::sim
