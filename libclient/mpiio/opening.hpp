// From a name, a mode and hints to a file that every process has open.
#pragma once

#include <map>

#include "libclient/file.hpp"
#include "libclient/mpiio/team.hpp"

namespace adios::mpiio {

/// Whether a file name is ours. All others are Open MPI's.
bool is_island_name(const char* name);

/// May stand in front of an island name, and changes nothing. Whoever cuts off its "adios:" is left
/// with a path that can be no local file.
constexpr std::string_view kNameGuard = "adios:/dev/null/";

Result<std::pair<SessionPtr, Path>> resolve_name(std::string name);

/// Always among the hints in effect, as "true" or "false", and the same on all ranks.
constexpr const char* kBufferingHint = "collective_buffering";

struct Opening {
  FilePtr file;
  uint64_t position = 0;                     ///< Where all file pointers start.
  std::map<std::string, std::string> hints;  ///< Those in effect.
  uint64_t client_cache_bytes = 0;           ///< Only of a file that is open for reading alone.
  bool gathers = false;                      ///< If so, there are no two-phase writes.
};

/// Collective, with one outcome for all. The hints are those of rank 0.
Result<Opening> open_together(const Team& team, const std::string& name, int amode, MPI_Info info);
Result<> delete_file(const std::string& name);

}  // namespace adios::mpiio
