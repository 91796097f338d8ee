adios_test(tools adios_test_island nlohmann_json::nlohmann_json)
add_dependencies(test_tools ad_cp)
