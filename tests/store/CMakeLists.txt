adios_test(store adios_directory SQLite::SQLite3 PkgConfig::XXHASH)
