# adios_library(NAME [PUBLIC libs...] [PRIVATE libs...] [EXCLUDE files...])
# The static library adios_NAME, from the sources in the current folder.
function(adios_library name)
  cmake_parse_arguments(ARG "" "" "PUBLIC;PRIVATE;EXCLUDE" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  list(REMOVE_ITEM sources "" ${ARG_EXCLUDE})
  add_library(adios_${name} STATIC ${sources})
  target_include_directories(adios_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(adios_${name} PUBLIC ${ARG_PUBLIC} PRIVATE ${ARG_PRIVATE})
endfunction()

# adios_test(NAME libs...)
# The Catch2 program test_NAME, from the sources in the current folder; each case is a ctest test.
function(adios_test name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_executable(test_${name} ${sources})
  set_target_properties(test_${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_link_libraries(test_${name} PRIVATE adios_test_main ${ARGN})
  catch_discover_tests(test_${name} TEST_PREFIX "${name}."
                       PROPERTIES TIMEOUT 300 SKIP_REGULAR_EXPRESSION SKIPPED:)
endfunction()
