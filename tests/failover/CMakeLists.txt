adios_test(failover adios_test_island adios_libclient)

set(full_disk "failover.a full disk gives ENOSPC, and stays readable and deletable")
add_test(NAME ${full_disk}
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/full_disk.sh $<TARGET_FILE:adios>)
set_tests_properties(${full_disk} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 300)
