adios_test(diskmgr adios_diskmgr)
target_sources(test_diskmgr PRIVATE ${PROJECT_SOURCE_DIR}/directory/memory_store.cpp)
