file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(ad_agent ${sources})
target_link_libraries(ad_agent PRIVATE adios_libclient adios_channel)
