#pragma once

#include <string>

#include "common/result.hpp"

namespace adios::job {

/// An address, in numbers, at which other hosts can reach this one: that of `interface`, or if that
/// is empty, the one that this host's name stands for, or else that of its first interface.
Result<std::string> own_address(const std::string& interface);

}  // namespace adios::job
