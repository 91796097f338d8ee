file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(adios ${sources})
add_executable(AdiosIsland::adios ALIAS adios)
target_link_libraries(adios PRIVATE adios_libclient adios_bench adios_mount CLI11::CLI11
                                    nlohmann_json::nlohmann_json)
# These two hold the large header-only libraries and no hot code; optimising them is slow.
set_source_files_properties(command_line.cpp json.cpp PROPERTIES COMPILE_OPTIONS -O0)
set_source_files_properties(command_line.cpp PROPERTIES
                            COMPILE_DEFINITIONS ADIOS_VERSION="${PROJECT_VERSION}")

# The program acts as "adios cp" when it is called by this name.
add_custom_target(ad_cp ALL
  COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_FILE_NAME:adios>
          $<TARGET_FILE_DIR:adios>/ad_cp)
add_dependencies(ad_cp adios)

# What "adios up" starts.
add_dependencies(adios ad_serv)

# What "adios run" starts and loads.
target_link_libraries(adios PRIVATE adios_channel)
add_dependencies(adios adfsinvoke)

# What "adios launch" starts. The command itself links no MPI.
set(mpirun "")
if(MPI_C_FOUND AND MPIEXEC_EXECUTABLE)
  set(mpirun ${MPIEXEC_EXECUTABLE})
  add_subdirectory(supervisor)
  add_dependencies(adios ad_supervisor)
endif()
set_source_files_properties(launch.cpp PROPERTIES COMPILE_DEFINITIONS ADIOS_MPIRUN="${mpirun}")
