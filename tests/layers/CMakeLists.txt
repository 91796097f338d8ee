add_test(NAME "layers: every include follows the layers"
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${PROJECT_SOURCE_DIR})
add_test(NAME "layers: a planted violation is found"
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/planted.sh)
add_test(NAME "layers.no two types share a name"
         COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/twins.sh ${PROJECT_SOURCE_DIR})
