// What the programs of PFSLib and EDONIO take for granted, since both come from the Intel Paragon:
// that the system knows which processes are one job, and that there is a directory /pfs.
#pragma once

#include "libclient/party.hpp"

namespace adios {

/// What sets this process's job apart from others: $ADIOS_JOB, or else its launch by mpirun or by
/// srun. Empty if it has none of them.
std::string launch_mark();

/// This process's number, of how many, as mpirun or else srun has it. 0 of 1 without them.
Standing launch_standing();

/// Waits for `standing.size` processes of this user that give this `subject` and `mark`, and makes
/// them a party. kInvalid for all unless each number comes once.
Result<Party> form_job(const SessionPtr& session, std::string_view subject, std::string_view mark,
                       Standing standing);

std::string absolute_text(const Path& path);

/// As File::open, but makes /pfs if the file is to be created there.
Result<FilePtr> open_making_pfs(const SessionPtr& session, const Path& path,
                                const OpenOptions& options);

}  // namespace adios
