# find_package(AdiosIsland [COMPONENTS mpi]) gives AdiosIsland::NAME for each library, and the
# program AdiosIsland::adios. The component asks for the libraries that use MPI, and finds MPI too.
include(CMakeFindDependencyMacro)
# Found through the link /lib, the prefix would seem to be /.
get_filename_component(_adios_folder "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
include("${_adios_folder}/AdiosIslandTargets.cmake")

foreach(_adios_component IN LISTS AdiosIsland_FIND_COMPONENTS)
  if(_adios_component STREQUAL "mpi" AND TARGET AdiosIsland::adios-island-mpi)
    find_dependency(MPI COMPONENTS C)
    set(AdiosIsland_mpi_FOUND TRUE)
  elseif(AdiosIsland_FIND_REQUIRED_${_adios_component})
    set(AdiosIsland_FOUND FALSE)
    set(AdiosIsland_NOT_FOUND_MESSAGE "It was built without the component ${_adios_component}.")
  endif()
endforeach()
