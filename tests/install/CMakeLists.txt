# Another project cannot link libraries that need a sanitizer's runtime.
if(ADIOS_SANITIZE OR NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

get_property(libraries GLOBAL PROPERTY ADIOS_SHARED_LIBRARIES)
list(JOIN libraries " " libraries)
set(environment
    SOURCE=${PROJECT_SOURCE_DIR} BUILD=${PROJECT_BINARY_DIR} VERSION=${PROJECT_VERSION}
    LIBDIR=${CMAKE_INSTALL_LIBDIR} LIBRARIES=${libraries})

function(install_test script name)
  add_test(NAME "install.${name}" COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${script}.sh ${ARGN})
  set_tests_properties("install.${name}" PROPERTIES
                       ENVIRONMENT "${environment}" SKIP_RETURN_CODE 77 TIMEOUT 1800)
endfunction()

install_test(programs "the programs work from a prefix that has moved")
install_test(manual "manual pages, completion and the unit are sound")
install_test(exports "each library has a soname, and exports only its interface")
install_test(find_package "a project builds and runs through find_package")
install_test(pkg_config "a project builds and runs through pkg-config")
install_test(package "the Debian package names what it needs, and its programs run")

# These compile the product again: ./dev test -C long -R ^install
install_test(fetch_content "a project builds and runs through FetchContent" CONFIGURATIONS long)
install_test(without_options "it builds and runs without MPI and FUSE" CONFIGURATIONS long)
