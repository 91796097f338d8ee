add_executable(native_client native_client.c)
set_target_properties(native_client PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(native_client PRIVATE -Wpedantic)
target_link_libraries(native_client PRIVATE adios-island Threads::Threads)

adios_test(libclient adios_test_island adios-island)
add_dependencies(test_libclient native_client)
set_source_files_properties(native_test.cpp PROPERTIES COMPILE_DEFINITIONS
  "NATIVE_CLIENT=\"$<TARGET_FILE:native_client>\"")
