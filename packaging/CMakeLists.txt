# What is installed, and where. The parts find each other by relative paths.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# All that "cmake --install" needs to have been built.
add_custom_target(adios_product ALL)

# A target is linked once, as it is installed. It finds what it needs from outside the system's
# folders, such as a cluster's MPI, where that was at the build.
function(adios_ship target)
  set_target_properties(${target} PROPERTIES
                        BUILD_WITH_INSTALL_RPATH ON INSTALL_RPATH_USE_LINK_PATH ON)
  add_dependencies(adios_product ${target})
endfunction()

# Libraries and headers
set(pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pkgconfig_to_include ${pkgconfig} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
get_property(libraries GLOBAL PROPERTY ADIOS_SHARED_LIBRARIES)
foreach(library ${libraries})
  get_property(folder TARGET ${library} PROPERTY ADIOS_HEADER_FOLDER)
  install(TARGETS ${library} EXPORT AdiosIsland
          PUBLIC_HEADER DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}${folder}
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}${folder})
  configure_file(library.pc.in ${library}.pc @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${library}.pc
          DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
  adios_ship(${library})
endforeach()

# Programs find each other side by side, in a folder among the libraries, whose name tools/run.cpp
# and libclient/preload/process.cpp know. Those that people run have a link in bin.
set(programs ${CMAKE_INSTALL_LIBDIR}/adios-island)
install(TARGETS adios EXPORT AdiosIsland DESTINATION ${programs})
adios_ship(adios)
foreach(program ad_serv ad_agent ad_supervisor ad_checkpoint ad_transfer ad_elements)
  if(TARGET ${program})
    install(TARGETS ${program} DESTINATION ${programs})
    adios_ship(${program})
  endif()
endforeach()
# These link our libraries: in the first folder where they are built, in the second once installed.
foreach(program ad_transfer ad_elements)
  if(TARGET ${program})
    set_property(TARGET ${program} APPEND PROPERTY INSTALL_RPATH $ORIGIN/../lib $ORIGIN/..)
  endif()
endforeach()

file(RELATIVE_PATH bin_to_programs
     ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/adios-island)
function(adios_install_link name program)
  file(CREATE_LINK ${bin_to_programs}/${program} ${CMAKE_CURRENT_BINARY_DIR}/${name} SYMBOLIC)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name} TYPE BIN)
endfunction()
adios_install_link(adios adios)
adios_install_link(ad_cp adios)
adios_install_link(ad_serv ad_serv)

# Manual pages and completion, as the programs themselves print them
foreach(program adios ad_cp)
  add_custom_command(OUTPUT ${program}.1 ${program}.bash
                     COMMAND $<TARGET_FILE_DIR:adios>/${program} --manual > ${program}.1
                     COMMAND $<TARGET_FILE_DIR:adios>/${program} --completion > ${program}.bash
                     DEPENDS adios ad_cp VERBATIM)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${program}.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
add_custom_command(OUTPUT ad_serv.1
                   COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/server_manual.sh $<TARGET_FILE:ad_serv>
                           > ad_serv.1
                   DEPENDS ad_serv server_manual.sh VERBATIM)
set(pages adios.1 ad_cp.1 ad_serv.1)
list(TRANSFORM pages PREPEND ${CMAKE_CURRENT_BINARY_DIR}/)
add_custom_target(adios_manual DEPENDS ${pages})
add_dependencies(adios_product adios_manual)
install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

set(documents ${CMAKE_INSTALL_DATAROOTDIR}/doc/adios-island)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md
              ${PROJECT_SOURCE_DIR}/LICENSE
        DESTINATION ${documents})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples
        DESTINATION ${documents} PATTERN CMakeLists.txt EXCLUDE)

# systemd looks in lib, whatever the folder of the libraries is called. The unit holds the one
# absolute path, and the prefix is known only while installing.
install(CODE "set(template [[${CMAKE_CURRENT_SOURCE_DIR}/adios-server.service.in]])
              set(bin [[${CMAKE_INSTALL_BINDIR}]])")
install(CODE [[
  get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
  get_filename_component(server "${bin}/ad_serv" ABSOLUTE BASE_DIR "${prefix}")
  set(unit "${prefix}/lib/systemd/system/adios-server@.service")
  configure_file("${template}" "$ENV{DESTDIR}${unit}" @ONLY NO_SOURCE_PERMISSIONS)
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES "${unit}")
]])
install(FILES sysusers.conf RENAME adios-island.conf DESTINATION lib/sysusers.d)

# find_package(AdiosIsland)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/AdiosIsland)
install(EXPORT AdiosIsland NAMESPACE AdiosIsland:: FILE AdiosIslandTargets.cmake
        DESTINATION ${package})
write_basic_package_version_file(AdiosIslandConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES AdiosIslandConfig.cmake ${CMAKE_CURRENT_BINARY_DIR}/AdiosIslandConfigVersion.cmake
        DESTINATION ${package})

include(debian/Package.cmake)
