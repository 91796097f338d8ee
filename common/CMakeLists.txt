adios_library(common PUBLIC fmt::fmt Threads::Threads PRIVATE PkgConfig::ISAL)
target_compile_definitions(adios_common PUBLIC ADIOS_VERSION="${PROJECT_VERSION}")
