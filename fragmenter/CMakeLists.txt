adios_library(fragmenter PUBLIC adios_xdgdl)
