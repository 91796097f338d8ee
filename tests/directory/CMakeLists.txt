adios_test(directory adios_directory)
