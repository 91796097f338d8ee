adios_library(libclient PUBLIC adios_comm adios_conf adios_fragmenter adios_xdgdl)

add_subdirectory(native)
add_subdirectory(embedded)
add_subdirectory(mount)
add_subdirectory(preload)
add_subdirectory(agent)
add_subdirectory(mpiio)
