cmake_minimum_required(VERSION 3.25)
project(AdiosIsland VERSION 0.1.0 LANGUAGES C CXX)

option(ADIOS_BUILD_TESTS "Build the tests and examples" ${PROJECT_IS_TOP_LEVEL})
option(ADIOS_WERROR "Treat compiler warnings as errors" OFF)
set(ADIOS_SANITIZE "" CACHE STRING "Value for -fsanitize, such as address,undefined or thread")

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

foreach(folder common xdgdl conf fragmenter comm diskmgr directory server libclient bench tools)
  add_subdirectory(${folder})
endforeach()

if(ADIOS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(tests)
endif()
