adios_test(bench adios_bench adios_test_island nlohmann_json::nlohmann_json)
add_dependencies(test_bench ad_elements)
