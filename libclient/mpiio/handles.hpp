// The MPI_File handles of island files, and their error handlers.
//
// Each is a real handle of Open MPI's, a stand-in that is never read or written. So conversion to
// and from Fortran, and error handlers of every language, work as for any file.
#pragma once

#include "libclient/mpiio/errors.hpp"
#include "libclient/mpiio/island_file.hpp"

namespace adios::mpiio {

/// Null if the file is Open MPI's.
std::shared_ptr<IslandFile> island_file(MPI_File handle);

/// Each of these reports its error, and returns the call's code.
int open_handle(MPI_Comm comm, const char* name, int amode, MPI_Info info, MPI_File* handle);
int close_handle(IslandFile& file, MPI_File* handle);
/// To the error handler of `handle`, which may be MPI_FILE_NULL.
int report(MPI_File handle, const Result<>& outcome);

void* next_symbol(const char* name);

/// Open MPI's own definition of a function that this library defines too.
#define ADIOS_OPEN_MPI(function)                                                         \
  ([] {                                                                                  \
    static auto* const next =                                                            \
        reinterpret_cast<decltype(&(function))>(::adios::mpiio::next_symbol(#function)); \
    return next;                                                                         \
  }())

}  // namespace adios::mpiio
