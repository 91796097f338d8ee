file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(adios_sim_objects OBJECT ${sources})
target_link_libraries(adios_sim_objects PUBLIC adios_server adios_libclient)
# Each model names its kinds of operation without their scope.
set_source_files_properties(names_model.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Unlike the other tests, this one spends its time running.
target_compile_options(adios_sim_objects PRIVATE $<$<CONFIG:Release,RelWithDebInfo>:-O1>)

function(adios_simulator name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE adios_sim_objects)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
endfunction()

adios_simulator(adios_sim)
add_test(NAME "sim.300 seeds keep every promise, and take the rare paths"
         COMMAND adios_sim 1-300 --coverage)
add_test(NAME "sim.the same seed gives the same trace" COMMAND adios_sim 1-20 --twice)

# A simulator with a copy of `source` in which `right` has become `wrong`. The copy defines all
# that the original does, so the linker leaves the original in its library.
function(adios_planted_bug name source right wrong)
  if(CMAKE_UNITY_BUILD)
    return()  # There, the original shares its unit with other sources.
  endif()
  set(original ${PROJECT_SOURCE_DIR}/${source})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${original})
  file(READ ${original} text)
  string(FIND "${text}" "${right}" place)
  if(place EQUAL -1)
    message(FATAL_ERROR "cannot plant ${name}: ${source} no longer holds '${right}'")
  endif()
  string(REPLACE "${right}" "${wrong}" text "${text}")
  file(CONFIGURE OUTPUT ${name}.cpp CONTENT "@text@" @ONLY)
  adios_simulator(adios_sim_${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.cpp)
  set_target_properties(adios_sim_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

  string(REPLACE "_" " " words ${name})
  add_test(NAME "sim.it catches a ${words}" COMMAND adios_sim_${name} 1-3000)
  set_tests_properties("sim.it catches a ${words}" PROPERTIES PASS_REGULAR_EXPRESSION
    "(names: no order|data: nothing explains|stores: )[^\n]*\nseed [0-9]+ failed. replay it with")
endfunction()

adios_planted_bug(quorum_one_too_small directory/leadership.cpp
  "values[count - 1]" "values[count > 1 ? count - 2 : 0]")
adios_planted_bug(skipped_sync directory/file_commands.cpp
  "handler<Flush, kDurableChange>" "handler<Flush, kChange>")
adios_planted_bug(retry_applied_twice directory/machine.cpp
  "earlier != memory.changes.end()" "earlier != memory.changes.end() && !earlier->outcome")
adios_planted_bug(stale_copy_that_is_read directory/fences.cpp
  "services_.loop.after(left, over)" "services_.loop.post(over)")
