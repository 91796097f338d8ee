adios_test(preload adios_test_island)

# A program as distributions build them. With a sanitizer, nothing could be loaded ahead of it.
add_library(probe_objects OBJECT probe/calls.cpp probe/main.cpp probe/streams.cpp)
target_include_directories(probe_objects PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(probe_objects PRIVATE -O1 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2
                                             -fno-sanitize=all)
foreach(probe preload_probe linked_probe)
  add_executable(${probe})
  target_link_libraries(${probe} PRIVATE probe_objects Threads::Threads)
  target_link_options(${probe} PRIVATE -fno-sanitize=all)
  set_target_properties(${probe} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_dependencies(test_preload ${probe})
endforeach()
target_link_libraries(linked_probe PRIVATE adfsinvoke)
target_compile_definitions(test_preload PRIVATE ADIOS_PROBES="${PROJECT_BINARY_DIR}/tests/bin")
