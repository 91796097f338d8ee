add_executable(dying_writer dying_writer.c)
set_target_properties(dying_writer PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(dying_writer PRIVATE adios-island)

adios_test(caches adios_test_island adios_libclient adios-island)
add_dependencies(test_caches dying_writer)
set_source_files_properties(server_cache_test.cpp PROPERTIES COMPILE_DEFINITIONS
  "WRITER=\"$<TARGET_FILE:dying_writer>\"")
