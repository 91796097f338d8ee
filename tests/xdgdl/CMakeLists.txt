adios_test(xdgdl adios_xdgdl)
