adios_test(conf adios_conf)
