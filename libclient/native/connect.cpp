#include "libclient/native/connect.hpp"

namespace adios::native {

Result<SessionPtr> connect_by_file(const std::string& file) {
  return Session::connect(ADIOS_TRY(load_settings(file)));
}

}  // namespace adios::native
