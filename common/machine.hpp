#pragma once

#include <unistd.h>

#include <array>
#include <climits>
#include <string>

namespace adios {

/// This host's own name.
inline std::string own_machine() {
  std::array<char, HOST_NAME_MAX + 1> name{};
  ::gethostname(name.data(), HOST_NAME_MAX);
  return name.data();
}

}  // namespace adios
