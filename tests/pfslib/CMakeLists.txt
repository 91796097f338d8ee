adios_test(pfslib adios_test_island adios-island adios-island-pfslib)
add_dependencies(test_pfslib example_pfslib_records)
set_source_files_properties(pfslib_test.cpp PROPERTIES COMPILE_DEFINITIONS
  "EXAMPLES=\"${PROJECT_BINARY_DIR}/examples\"")
