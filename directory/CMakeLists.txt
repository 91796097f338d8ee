adios_library(directory PUBLIC adios_comm adios_xdgdl PRIVATE SQLite::SQLite3 PkgConfig::XXHASH)
