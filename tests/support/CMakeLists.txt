add_library(adios_test_main STATIC main.cpp)
target_link_libraries(adios_test_main PUBLIC adios_common Catch2::Catch2)
target_compile_definitions(adios_test_main PUBLIC
  CATCH_CONFIG_FAST_COMPILE
  ADIOS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_library(adios_test_island STATIC island.cpp)
target_link_libraries(adios_test_island PUBLIC adios_test_main adios_libclient)
target_compile_definitions(adios_test_island PRIVATE
  ADIOS_PROGRAM_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
add_dependencies(adios_test_island adios ad_cp ad_serv)
