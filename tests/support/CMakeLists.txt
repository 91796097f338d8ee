add_library(adios_test_main STATIC main.cpp)
target_link_libraries(adios_test_main PUBLIC adios_common Catch2::Catch2)
target_compile_definitions(adios_test_main PUBLIC
  CATCH_CONFIG_FAST_COMPILE
  ADIOS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
