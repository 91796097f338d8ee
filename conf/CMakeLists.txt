adios_library(conf PUBLIC adios_common PRIVATE yaml-cpp)
