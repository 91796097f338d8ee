adios_interface_library(pfslib pfslib.h pfslib_errno.h)
