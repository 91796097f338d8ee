add_executable(edonio_members members.c)
set_target_properties(edonio_members PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(edonio_members PRIVATE adios-island-edonio adios-island)

adios_test(edonio adios_test_island)
add_dependencies(test_edonio edonio_members)
target_compile_definitions(test_edonio PRIVATE EDONIO_MEMBERS="$<TARGET_FILE:edonio_members>"
                           EDONIO_EXAMPLE="${PROJECT_BINARY_DIR}/examples/bricks")
if(ADIOS_GFORTRAN)
  add_dependencies(test_edonio example_bricks)
endif()
