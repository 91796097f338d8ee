foreach(library adios-island adios-island-embedded)
  add_executable(client-${library} library_client.c)
  set_target_properties(client-${library} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_compile_definitions(client-${library} PRIVATE _DEFAULT_SOURCE)
  target_link_libraries(client-${library} PRIVATE ${library})
endforeach()

adios_test(names adios_test_island adios_directory)
add_dependencies(test_names client-adios-island client-adios-island-embedded)
target_compile_definitions(test_names PRIVATE
  PLAIN_CLIENT="$<TARGET_FILE:client-adios-island>"
  EMBEDDED_CLIENT="$<TARGET_FILE:client-adios-island-embedded>")
