find_package(Catch2 2 REQUIRED)
include(Catch)

# Optimising the assertion macros doubles the time that a cold build takes.
add_compile_options(-O0)

add_subdirectory(support)
file(GLOB suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */CMakeLists.txt)
list(TRANSFORM suites REPLACE "/CMakeLists.txt" "")
list(REMOVE_ITEM suites support)
foreach(suite ${suites})
  add_subdirectory(${suite})
endforeach()
