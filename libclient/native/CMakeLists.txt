foreach(header ad_func.h adios_island.hpp)
  configure_file(${header} ${PROJECT_BINARY_DIR}/include/${header} COPYONLY)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(REMOVE_ITEM sources connect.cpp)
add_library(adios_native OBJECT ${sources})
target_link_libraries(adios_native PUBLIC adios_libclient)

# adios_native_library(NAME sources...)
# A shared library with the calls of ad_func.h. The sources define what connect.hpp declares.
function(adios_native_library name)
  add_library(${name} SHARED ${ARGN})
  target_include_directories(${name} INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>)
  target_link_libraries(${name} PRIVATE adios_native)

  # nodelete: a connection's thread may still run this code when a program unloads the library.
  set(exports ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/exports.map)
  target_link_options(${name} PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
  set_target_properties(${name} PROPERTIES
                        VERSION ${PROJECT_VERSION}
                        SOVERSION ${PROJECT_VERSION_MAJOR}
                        LINK_DEPENDS ${exports})
endfunction()

adios_native_library(adios-island connect.cpp)
