# The Python package. build/python is laid out as it is installed, and can go on PYTHONPATH.
include(GNUInstallDirs)
set(ADIOS_INSTALL_PYTHONDIR lib/python3/dist-packages CACHE STRING
    "Where the Python package is installed, relative to the prefix")

set(package ${CMAKE_CURRENT_BINARY_DIR}/adios_island)
file(GLOB sources CONFIGURE_DEPENDS adios_island/*.py adios_island/py.typed)
foreach(source ${sources})
  cmake_path(GET source FILENAME name)
  configure_file(${source} ${package}/${name} COPYONLY)
endforeach()

# By this, fsspec finds the file system without an import.
set(about ${CMAKE_CURRENT_BINARY_DIR}/adios_island-${PROJECT_VERSION}.dist-info)
configure_file(METADATA.in ${about}/METADATA @ONLY)
configure_file(entry_points.txt ${about}/entry_points.txt COPYONLY)

# Writes `output` with the way from the package's folder to the C library.
function(point_to_library output package_dir library_dir)
  file(RELATIVE_PATH way ${package_dir} ${library_dir})
  file(GENERATE OUTPUT ${output} CONTENT "${way}/$<TARGET_SONAME_FILE_NAME:adios-island>")
endfunction()

point_to_library(${package}/library.path ${package} ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})

cmake_path(ABSOLUTE_PATH ADIOS_INSTALL_PYTHONDIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
           OUTPUT_VARIABLE installed)
set(installed_way ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/library.path)
point_to_library(${installed_way} ${installed}/adios_island ${CMAKE_INSTALL_FULL_LIBDIR})

install(FILES ${sources} ${installed_way} DESTINATION ${ADIOS_INSTALL_PYTHONDIR}/adios_island)
install(DIRECTORY ${about} DESTINATION ${ADIOS_INSTALL_PYTHONDIR})
