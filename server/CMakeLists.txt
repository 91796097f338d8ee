adios_library(server
  PUBLIC adios_comm adios_conf adios_directory adios_diskmgr adios_fragmenter
  PRIVATE spdlog::spdlog PkgConfig::XXHASH
  EXCLUDE main.cpp)

add_executable(ad_serv main.cpp)
target_link_libraries(ad_serv PRIVATE adios_server)
