# Python has no sanitizer's runtime, and so cannot load a library that needs one.
if(ADIOS_SANITIZE)
  return()
endif()

# Debian's own comes first, since it has the packages.
find_program(ADIOS_PYTHON python3 HINTS /usr/bin)
if(NOT ADIOS_PYTHON)
  return()
endif()

set(environment
    PYTHONPATH=${PROJECT_BINARY_DIR}/python
    PYTHONDONTWRITEBYTECODE=1
    BUILD_DIR=${PROJECT_BINARY_DIR}
    CMAKE=${CMAKE_COMMAND}
    INSTALL_LIBDIR=${CMAKE_INSTALL_LIBDIR}
    INSTALL_PYTHONDIR=${ADIOS_INSTALL_PYTHONDIR})
foreach(suite files names programs)
  add_test(NAME python.${suite}
           COMMAND ${ADIOS_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/${suite}_test.py --verbose)
  set_tests_properties(python.${suite} PROPERTIES TIMEOUT 300 ENVIRONMENT "${environment}")
endforeach()
