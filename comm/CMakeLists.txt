adios_library(comm PUBLIC adios_common adios_fragmenter PRIVATE OpenSSL::Crypto PkgConfig::XXHASH)

if(MPI_C_FOUND)
  add_subdirectory(mpi)
endif()
