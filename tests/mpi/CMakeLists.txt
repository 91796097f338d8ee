if(NOT MPI_C_FOUND)
  set(reason "this build has no MPI")
elseif(ADIOS_SANITIZE)
  set(reason "Open MPI is not built with sanitizers, which then report its own leaks and races")
endif()
if(DEFINED reason)
  add_test(NAME "mpi.all tests" COMMAND ${CMAKE_COMMAND} -E echo "SKIPPED: ${reason}")
  set_tests_properties("mpi.all tests" PROPERTIES SKIP_REGULAR_EXPRESSION SKIPPED:)
  return()
endif()

add_subdirectory(programs)

adios_test(mpi adios_test_island adios_job)
add_dependencies(test_mpi ad_supervisor job_suite job_mirror job_files example_serving_ranks)
target_compile_definitions(test_mpi PRIVATE
  MPIRUN="${MPIEXEC_EXECUTABLE}"
  JOB_SUITE="$<TARGET_FILE:job_suite>"
  JOB_MIRROR="$<TARGET_FILE:job_mirror>"
  JOB_FILES="$<TARGET_FILE:job_files>"
  JOB_EXAMPLE="$<TARGET_FILE:example_serving_ranks>")

set(hosts "mpi.launch runs across hosts with disks of their own")
add_test(NAME ${hosts} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/hosts.sh $<TARGET_FILE:adios>
                               ${MPIEXEC_EXECUTABLE} $<TARGET_FILE:job_files>)
set_tests_properties(${hosts} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 300)
