adios_library(comm_mpi PUBLIC adios_comm MPI::MPI_C)
# mpi.h would otherwise bring in MPI's C++ bindings, and the library behind them.
target_compile_definitions(adios_comm_mpi PUBLIC OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
