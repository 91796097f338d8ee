adios_test(comm adios_comm)
