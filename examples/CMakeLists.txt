# adios_example(NAME SOURCE LIBRARY): the program examples/NAME in the build folder.
function(adios_example name source library)
  add_executable(example_${name} ${source})
  set_target_properties(example_${name} PROPERTIES
                        OUTPUT_NAME ${name}
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  target_compile_options(example_${name} PRIVATE -Wpedantic)
  target_link_libraries(example_${name} PRIVATE ${library})
  add_dependencies(examples example_${name})
endfunction()

add_custom_target(examples)
adios_example(hello_c hello.c adios-island)
adios_example(hello_cpp hello.cpp adios-island)
adios_example(tiles tiles.cpp adios-island)
adios_example(overlap overlap.cpp adios-island)
adios_example(stream stream.cpp adios-island)
adios_example(views views.cpp adios-island)
adios_example(pfslib_records pfslib_records.c adios-island-pfslib)
adios_example(frames frames.c adios-island-bpfs)
# Library mode: the same program, with a server inside it.
adios_example(hello_embedded hello.c adios-island-embedded)
if(MPI_C_FOUND)
  adios_example(serving_ranks serving_ranks.c adios-island-mpi)
endif()

# Fortran is optional, so it is no language of the project.
find_program(ADIOS_GFORTRAN gfortran)
if(ADIOS_GFORTRAN)
  list(TRANSFORM ADIOS_SANITIZE PREPEND -fsanitize= OUTPUT_VARIABLE sanitize)
  add_custom_command(OUTPUT bricks
                     COMMAND ${ADIOS_GFORTRAN} -O2 -o bricks ${CMAKE_CURRENT_SOURCE_DIR}/bricks.f
                             -I${PROJECT_BINARY_DIR}/include
                             ${sanitize}
                             $<TARGET_LINKER_FILE:adios-island-edonio>
                             -Wl,-rpath,$<TARGET_FILE_DIR:adios-island-edonio>
                     DEPENDS bricks.f ${PROJECT_BINARY_DIR}/include/fnx.h adios-island-edonio
                     COMMAND_EXPAND_LISTS VERBATIM)
  add_custom_target(example_bricks ALL DEPENDS bricks)
  add_dependencies(examples example_bricks)
endif()
