adios_library(comm PUBLIC adios_common $<TARGET_NAME_IF_EXISTS:adios_xdgdl>
              PRIVATE OpenSSL::Crypto)
target_include_directories(adios_comm SYSTEM PRIVATE ${ASIO_INCLUDE_DIR})
