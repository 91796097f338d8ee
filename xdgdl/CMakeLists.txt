adios_library(xdgdl PUBLIC adios_common PRIVATE pugixml::pugixml)

# Each descriptor that we write carries the DTD's declarations, so it validates wherever it is.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS xdgdl.dtd)
file(READ xdgdl.dtd dtd)
string(REGEX REPLACE "\n?<!--[^>]*-->\n" "" dtd "${dtd}")
file(CONFIGURE OUTPUT dtd_text.inc CONTENT "R\"dtd(@dtd@)dtd\"\n" @ONLY)
target_include_directories(adios_xdgdl PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
