adios_library(xdgdl PUBLIC adios_common PRIVATE pugixml::pugixml)
