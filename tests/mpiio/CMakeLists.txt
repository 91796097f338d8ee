if(NOT MPI_C_FOUND)
  return()
endif()

adios_test(mpiio adios_test_island)
add_dependencies(test_mpiio adios-island-mpiio)
set(programs ${PROJECT_BINARY_DIR}/tests/mpiio/bin)
file(MAKE_DIRECTORY ${programs})
target_compile_definitions(test_mpiio PRIVATE MPI_PROGRAMS="${programs}")

# Programs without a sanitizer can load the library only after the sanitizer's own.
if(ADIOS_SANITIZE MATCHES "address")
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libasan.so
                  OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
  target_compile_definitions(test_mpiio PRIVATE ASAN_RUNTIME="${runtime}")
endif()

# mpi_program(NAME libs...): the MPI program NAME, from NAME.c.
function(mpi_program name)
  add_executable(mpiio_${name} ${name}.c)
  set_target_properties(mpiio_${name} PROPERTIES
                        OUTPUT_NAME ${name}
                        RUNTIME_OUTPUT_DIRECTORY ${programs})
  target_link_libraries(mpiio_${name} PRIVATE ${ARGN} MPI::MPI_C)
  add_dependencies(test_mpiio mpiio_${name})
endfunction()

mpi_program(linked adios-island-mpiio)

# A test whose program is missing says so, and is skipped.
pkg_check_modules(FORMATS QUIET IMPORTED_TARGET hdf5-openmpi pnetcdf)
if(FORMATS_FOUND)
  mpi_program(formats PkgConfig::FORMATS)
endif()

find_program(ADIOS_MPIFORT mpifort)
find_program(ADIOS_GFORTRAN gfortran)
if(ADIOS_MPIFORT AND ADIOS_GFORTRAN)
  add_custom_command(OUTPUT ${programs}/bindings
                     COMMAND ${ADIOS_MPIFORT} -o ${programs}/bindings
                             ${CMAKE_CURRENT_SOURCE_DIR}/bindings.f90
                     DEPENDS bindings.f90)
  add_custom_target(mpiio_bindings DEPENDS ${programs}/bindings)
  add_dependencies(test_mpiio mpiio_bindings)
endif()
