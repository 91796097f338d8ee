adios_test(api adios_test_island adios-island)
add_dependencies(test_api examples)
set_source_files_properties(calls_test.cpp PROPERTIES COMPILE_DEFINITIONS
  "EXAMPLES=\"${PROJECT_BINARY_DIR}/examples\"")
