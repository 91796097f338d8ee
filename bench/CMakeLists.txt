adios_library(bench PUBLIC adios_common
              PRIVATE adios_libclient adios_conf nlohmann_json::nlohmann_json Threads::Threads)
