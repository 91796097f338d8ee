adios_test(interfaces adios_test_island)

add_executable(copy_through copy_through.c)
set_target_properties(copy_through PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(copy_through PRIVATE
                      adios-island adios-island-pfslib adios-island-bpfs adios-island-edonio)
add_dependencies(test_interfaces copy_through)
target_compile_definitions(test_interfaces PRIVATE COPY_THROUGH="$<TARGET_FILE:copy_through>")

# ThreadSanitizer would take the atomics of Open MPI, which is built without it, for races.
if(MPI_C_FOUND AND NOT ADIOS_SANITIZE MATCHES "thread")
  target_link_libraries(copy_through PRIVATE adios-island-mpiio MPI::MPI_C)
  target_compile_definitions(copy_through PRIVATE WITH_MPI)
  target_compile_definitions(test_interfaces PRIVATE WITH_MPI)
endif()
