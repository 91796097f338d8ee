# What the tests run as ranks.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)

add_executable(job_suite suite.cpp ../../comm/endpoint_test.cpp)
target_link_libraries(job_suite PRIVATE adios_test_main adios_comm_mpi)
target_compile_definitions(job_suite PRIVATE CATCH_CONFIG_EXTERNAL_INTERFACES)

add_executable(job_mirror mirror.cpp)
target_link_libraries(job_mirror PRIVATE adios_comm_mpi)

add_executable(job_files files.c)
target_link_libraries(job_files PRIVATE adios-island-mpi)
target_compile_definitions(job_files PRIVATE _DEFAULT_SOURCE)
