adios_test(store SQLite::SQLite3)
target_sources(test_store PRIVATE ${PROJECT_SOURCE_DIR}/directory/memory_store.cpp
                                  ${PROJECT_SOURCE_DIR}/directory/sqlite_store.cpp)
