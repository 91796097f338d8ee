configure_file(ad_func.h ${PROJECT_BINARY_DIR}/include/ad_func.h COPYONLY)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(adios-island SHARED ${sources})
target_include_directories(adios-island INTERFACE $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/include>)
target_link_libraries(adios-island PRIVATE adios_libclient)

# nodelete: a connection's thread may still run this code when a program unloads the library.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_link_options(adios-island PRIVATE LINKER:--version-script=${exports} LINKER:-z,nodelete)
set_target_properties(adios-island PROPERTIES
                      VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}
                      LINK_DEPENDS ${exports})
