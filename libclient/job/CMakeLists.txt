# How the ranks of a job agree on an island. The supervisor of "adios launch" uses it too.
adios_library(job PUBLIC adios_comm_mpi adios_conf EXCLUDE serving_ranks.cpp)

adios_native_library(adios-island-mpi serving_ranks.cpp ../native/connect.cpp HEADERS ad_mpi.h)
target_include_directories(adios-island-mpi PRIVATE ../native)
target_link_libraries(adios-island-mpi PUBLIC MPI::MPI_C PRIVATE adios_job adios_server)
