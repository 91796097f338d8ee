// What the stores and devices of an island at rest must hold.
#pragma once

#include "tests/sim/workload.hpp"

namespace adios::sim {

/// All homes of a partition hold the same rows, which form one tree with the right link counts,
/// and nothing is left over: no intent, lock, hold or chore, and no fragment of a dead file.
///
/// `forgotten` are the files whose opening a blackout may have undone. No record then tells of
/// what was written, so that only a check of the whole island can find it.
Result<> audit(World& world, const Roster& roster, const std::set<FileId>& forgotten);

}  // namespace adios::sim
