#pragma once

#include <cstdint>
#include <string>

namespace adios {

/// This host's own name.
std::string own_machine();
/// The last 12 digits of the kernel's random id for this boot; 0 where that cannot be read.
uint64_t boot_id();

}  // namespace adios
