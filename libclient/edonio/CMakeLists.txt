adios_interface_library(edonio edonio.h fnx.h)
