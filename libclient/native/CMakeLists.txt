file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(REMOVE_ITEM sources connect.cpp)
add_library(adios_native OBJECT ${sources})
target_link_libraries(adios_native PUBLIC adios_libclient)

# adios_native_library(NAME sources... [HEADERS files...])
# A shared library with the calls of ad_func.h. The sources define what connect.hpp declares.
function(adios_native_library name)
  set(here ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  adios_shared_library(${name} SOURCES ${ARGN} HEADERS ${here}/ad_func.h ${here}/adios_island.hpp
                       EXPORTS ${here}/exports.map)
  target_link_libraries(${name} PRIVATE adios_native)
endfunction()

adios_native_library(adios-island connect.cpp)
