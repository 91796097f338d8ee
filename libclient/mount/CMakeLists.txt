adios_library(mount PUBLIC adios_libclient PRIVATE PkgConfig::FUSE)
target_compile_definitions(adios_mount PRIVATE FUSE_USE_VERSION=312)
