adios_test(common adios_common)
