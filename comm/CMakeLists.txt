adios_library(comm PUBLIC adios_common adios_fragmenter PRIVATE OpenSSL::Crypto PkgConfig::XXHASH)
target_include_directories(adios_comm SYSTEM PRIVATE ${ASIO_INCLUDE_DIR})

if(MPI_C_FOUND)
  add_subdirectory(mpi)
endif()
