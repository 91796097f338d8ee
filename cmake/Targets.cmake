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

# adios_interface_library(NAME headers...)
# The shared library adios-island-NAME over the C++ client, from the sources in the current folder.
# It exports what the folder's exports.map lists, and its public headers go to include/.
function(adios_interface_library name)
  foreach(header ${ARGN})
    configure_file(${header} ${PROJECT_BINARY_DIR}/include/${header} COPYONLY)
  endforeach()
  set(target adios-island-${name})
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  add_library(${target} SHARED ${sources})
  target_include_directories(${target} INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>)
  target_link_libraries(${target} PRIVATE adios_libclient)

  # nodelete: a connection's thread may still run this code when a program unloads the library.
  set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  target_link_options(${target} PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
  set_target_properties(${target} PROPERTIES
                        VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR}
                        LINK_DEPENDS ${exports})
endfunction()
