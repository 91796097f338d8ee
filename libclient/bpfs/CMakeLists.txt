adios_interface_library(bpfs api0.h p_stdio.h)
