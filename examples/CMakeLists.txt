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
adios_example(views views.cpp adios-island)
# Library mode: the same program, with a server inside it.
adios_example(hello_embedded hello.c adios-island-embedded)
if(MPI_C_FOUND)
  adios_example(serving_ranks serving_ranks.c adios-island-mpi)
endif()
