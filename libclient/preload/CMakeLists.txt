# The library is loaded into programs of every kind, so it needs nothing but libc: no C++ run time,
# and no sanitizer, which would have to be loaded before it.
set(bare -fno-exceptions -fno-rtti -fno-sanitize=all -U_FORTIFY_SOURCE -U_GLIBCXX_ASSERTIONS)

add_library(adios_channel STATIC channel.cpp)
target_include_directories(adios_channel PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_options(adios_channel PRIVATE ${bare})

file(GLOB sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(REMOVE_ITEM sources channel.cpp)
adios_shared_library(adfsinvoke SOURCES ${sources})
# Null checks stay, though libc's headers declare that these pointers never are.
target_compile_options(adfsinvoke PRIVATE ${bare} -fno-delete-null-pointer-checks)
target_link_libraries(adfsinvoke PRIVATE adios_channel)
target_link_options(adfsinvoke PRIVATE -fno-sanitize=all LINKER:--as-needed LINKER:-z,defs)
add_dependencies(adfsinvoke ad_agent)
