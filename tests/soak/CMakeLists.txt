adios_test(soak adios_test_island)
