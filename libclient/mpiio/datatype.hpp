// Reading MPI's datatypes.
#pragma once

#include "libclient/mpiio/type_map.hpp"

namespace adios::mpiio {

/// Where a type's displacements point. In a file, those that are given in extents follow the
/// representation; those given in bytes stay.
enum class Side : uint8_t { kMemory, kFile };

Result<TypePtr> map_of(MPI_Datatype type, const Representation& representation, Side side);

/// A handle that outlives `type`, for `release_type` or MPI_Type_free.
MPI_Datatype retain_type(MPI_Datatype type);
/// Leaves predefined types alone.
void release_type(MPI_Datatype type);

}  // namespace adios::mpiio
