adios_test(bpfs adios_test_island)

add_executable(bpfs_cases cases.c api0_cases.c data_cases.c stdio_cases.c)
set_target_properties(bpfs_cases PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_include_directories(bpfs_cases PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(bpfs_cases PRIVATE adios-island-bpfs adios-island)

add_dependencies(test_bpfs bpfs_cases example_frames)
target_compile_definitions(test_bpfs PRIVATE
  BPFS_CASES="$<TARGET_FILE:bpfs_cases>"
  BPFS_EXAMPLE="$<TARGET_FILE:example_frames>")
