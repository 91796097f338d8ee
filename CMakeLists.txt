cmake_minimum_required(VERSION 3.25)
project(AdiosIsland VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Parallel file system with no metadata master")

option(ADIOS_BUILD_TESTS "Build the tests and examples" ${PROJECT_IS_TOP_LEVEL})
set(ADIOS_WITH_MPI AUTO CACHE STRING "Build the parts that use MPI: ON, OFF, or AUTO for if found")
set(ADIOS_WITH_FUSE AUTO CACHE STRING "Build \"adios mount\": ON, OFF, or AUTO for if found")
option(ADIOS_BUILD_FUZZERS "Build the libFuzzer programs; see the preset fuzz" OFF)
option(ADIOS_WERROR "Treat compiler warnings as errors" OFF)
set(ADIOS_SANITIZE "" CACHE STRING "Value for -fsanitize, such as address,undefined or thread")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

foreach(folder common xdgdl conf fragmenter comm diskmgr directory server libclient bench tools)
  add_subdirectory(${folder})
endforeach()

if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(python)
  add_subdirectory(packaging)
else()
  # A parent project builds only what it links.
  set_property(DIRECTORY PROPERTY EXCLUDE_FROM_ALL TRUE)
endif()

if(ADIOS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(tests)
endif()

if(ADIOS_BUILD_FUZZERS)
  add_subdirectory(tests/fuzz/libfuzzer)
endif()
