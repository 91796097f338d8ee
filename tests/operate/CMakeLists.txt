adios_test(operate adios_test_island nlohmann_json::nlohmann_json)
