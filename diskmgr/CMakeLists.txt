adios_library(diskmgr PUBLIC adios_common)
