adios_test(mount adios_test_island)
