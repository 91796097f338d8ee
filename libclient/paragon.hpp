// What the programs of PFSLib and EDONIO take for granted, since both come from the Intel Paragon:
// that the system knows which processes are one job, and that there is a directory /pfs.
#pragma once

#include "libclient/group.hpp"

namespace adios {

/// What sets this process's job apart from others: $ADIOS_JOB, or else its launch by mpirun or by
/// srun. Empty if it has none of them.
std::string launch_mark();

/// Returns a group of just `count` processes of this user that gave this `subject` and `mark`. The
/// next job that is alike waits until they have left it, so they should move on to another.
Result<GroupPtr> meet_job(const SessionPtr& session, std::string_view subject,
                          std::string_view mark, uint32_t count);

std::string absolute_text(const Path& path);

/// As File::open, but makes /pfs if the file is to be created there.
Result<FilePtr> open_making_pfs(const SessionPtr& session, const Path& path,
                                const OpenOptions& options);

}  // namespace adios
