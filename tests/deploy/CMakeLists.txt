set(page "deploy.the page leads to three hosts, and through a partition, repair, backup and upgrade")
add_test(NAME ${page} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/follow_page.sh ${PROJECT_BINARY_DIR})
set_tests_properties(${page} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 300)
