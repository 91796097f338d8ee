adios_library(bench PUBLIC adios_common
              PRIVATE adios_libclient adios_conf nlohmann_json::nlohmann_json Threads::Threads)

# Open MPI does not run cleanly under a sanitizer, and a timing there says nothing.
if(MPI_C_FOUND AND NOT ADIOS_SANITIZE)
  add_executable(ad_checkpoint checkpoint_ranks.c)
  target_link_libraries(ad_checkpoint PRIVATE MPI::MPI_C)
  add_dependencies(ad_checkpoint adios-island-mpiio)
  add_executable(ad_transfer transfer_ranks.c)
  target_link_libraries(ad_transfer PRIVATE adios-island-mpi MPI::MPI_C)
  add_dependencies(ad_transfer adios-island-mpiio)
endif()

add_executable(ad_elements elements_ranks.c)
target_link_libraries(ad_elements PRIVATE adios-island adios-island-edonio Threads::Threads)

set_source_files_properties(checkpoint_ranks.c transfer_ranks.c elements_ranks.c PROPERTIES
                            COMPILE_DEFINITIONS ADIOS_VERSION="${PROJECT_VERSION}")
