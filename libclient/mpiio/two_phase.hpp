// Collective writes in two phases: the processes first exchange data, so that each writes long
// runs.
//
// A server must read around each short piece that it stores, once for each process that has pieces
// there. For such writes the exchange costs less than it saves. Reads gain nothing.
#pragma once

#include "libclient/mpiio/access.hpp"
#include "libclient/mpiio/team.hpp"

namespace adios::mpiio {

/// Collective. Returns false on all ranks, with nothing written, unless their pieces are short and
/// interleaved. A null `own` rules it out. An error is the same on all ranks.
Result<bool> write_in_two_phases(const Team& team, const Access* own, BufferedFile& file);

}  // namespace adios::mpiio
