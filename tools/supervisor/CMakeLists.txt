add_executable(ad_supervisor main.cpp ward.cpp ../command.cpp ../local_server.cpp)
target_link_libraries(ad_supervisor PRIVATE adios_job adios_libclient)
add_dependencies(ad_supervisor ad_serv)
