adios_test(fuzz adios_server)
target_sources(test_fuzz PRIVATE ../sim/scheduler.cpp)
