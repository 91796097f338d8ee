if(NOT MPI_C_FOUND)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
adios_shared_library(adios-island-mpiio SOURCES ${sources})
target_compile_definitions(adios-island-mpiio PRIVATE OMPI_SKIP_MPICXX)
target_link_libraries(adios-island-mpiio PRIVATE adios_libclient MPI::MPI_C ${CMAKE_DL_LIBS})
