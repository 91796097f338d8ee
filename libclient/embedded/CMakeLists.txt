adios_native_library(adios-island-embedded connect.cpp folder.cpp)
target_link_libraries(adios-island-embedded PRIVATE adios_server)
