if(NOT MPI_C_FOUND)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(adios-island-mpiio SHARED ${sources})
target_compile_definitions(adios-island-mpiio PRIVATE OMPI_SKIP_MPICXX)
target_link_libraries(adios-island-mpiio PRIVATE adios_libclient MPI::MPI_C ${CMAKE_DL_LIBS})

# nodelete: threads, and Open MPI's progress loop, may still run this code after an unload.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(adios-island-mpiio PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
set_target_properties(adios-island-mpiio PROPERTIES
                      VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}
                      LINK_DEPENDS ${exports})
