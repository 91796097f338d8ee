adios_test(formats adios_test_island)
