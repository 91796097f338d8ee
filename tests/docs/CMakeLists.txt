find_program(ADIOS_PYTHON python3 HINTS /usr/bin)
if(ADIOS_PYTHON)
  add_test(NAME docs.links COMMAND ${ADIOS_PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/links_test.py)
endif()
