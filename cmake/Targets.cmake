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

# adios_shared_library(NAME SOURCES files... [HEADERS files...] [EXPORTS file])
# A public library, also known as AdiosIsland::NAME. It exports what EXPORTS lists, by default the
# current folder's exports.map. Its headers go to include/.
function(adios_shared_library name)
  cmake_parse_arguments(ARG "" "EXPORTS" "SOURCES;HEADERS" ${ARGN})
  add_library(${name} SHARED ${ARG_SOURCES})
  add_library(AdiosIsland::${name} ALIAS ${name})
  set_property(GLOBAL APPEND PROPERTY ADIOS_SHARED_LIBRARIES ${name})

  if(ARG_HEADERS)
    target_include_directories(${name} INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>)
  endif()
  foreach(header ${ARG_HEADERS})
    cmake_path(GET header FILENAME file)
    configure_file(${header} ${PROJECT_BINARY_DIR}/include/${file} COPYONLY)
    set_property(TARGET ${name} APPEND PROPERTY PUBLIC_HEADER ${PROJECT_BINARY_DIR}/include/${file})
  endforeach()

  if(NOT ARG_EXPORTS)
    set(ARG_EXPORTS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
  endif()
  # nodelete: a thread, ours or MPI's, may still run this code when a program unloads the library.
  target_link_options(${name} PRIVATE LINKER:--version-script=${ARG_EXPORTS} LINKER:-z,nodelete)
  set_target_properties(${name} PROPERTIES
                        VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR}
                        LINK_DEPENDS ${ARG_EXPORTS})
endfunction()

# adios_interface_library(NAME headers...)
# The shared library adios-island-NAME over the C++ client, from the sources in the current folder.
# Its headers have plain names, so they are installed in a folder of their own.
function(adios_interface_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cpp)
  adios_shared_library(adios-island-${name} SOURCES ${sources} HEADERS ${ARGN})
  target_link_libraries(adios-island-${name} PRIVATE adios_libclient)
  set_target_properties(adios-island-${name} PROPERTIES ADIOS_HEADER_FOLDER /adios-island)
endfunction()
