# The programs that "./dev fuzz" runs. The preset "fuzz" gives the compiler and its flags.

add_library(adios_fuzz_target STATIC ../target.cpp)
target_link_libraries(adios_fuzz_target PUBLIC adios_common)
target_compile_definitions(adios_fuzz_target PRIVATE ADIOS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_library(adios_fuzz_island STATIC ../actor.cpp ../island.cpp ../samples.cpp ../../sim/scheduler.cpp)
target_link_libraries(adios_fuzz_island PUBLIC adios_fuzz_target adios_server)
set_target_properties(adios_fuzz_island PROPERTIES UNITY_BUILD OFF)

function(adios_fuzzer name)
  add_executable(fuzz_${name} main.cpp ../${name}.cpp)
  target_compile_definitions(fuzz_${name} PRIVATE FUZZ_TARGET=${name})
  target_link_libraries(fuzz_${name} PRIVATE adios_fuzz_target ${ARGN})
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endfunction()

adios_fuzzer(messages adios_fuzz_island)
adios_fuzzer(views adios_fragmenter)
adios_fuzzer(descriptors adios_fragmenter)
adios_fuzzer(island_files adios_conf)
adios_fuzzer(records adios_fuzz_island)
