adios_test(streams adios_test_island adios-island)
