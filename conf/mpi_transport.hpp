#pragma once

#include "common/result.hpp"

namespace adios {

/// `transport: mpi`: the island is served by ranks of an MPI job, and reached only from that job.
inline Error outside_of_job() {
  return fail(Code::kConfig,
              "transport is mpi, which works only within the MPI job that serves the island "
              "(ADIOS_MPI_Init); use auto or tcp elsewhere");
}

}  // namespace adios
