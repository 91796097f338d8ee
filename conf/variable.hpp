#pragma once

#include <cstdlib>

#include "conf/settings.hpp"

namespace adios {

/// Of the environment, or of what stands in for it. Empty if it is not set.
inline std::string variable(const Overrides& overrides, const std::string& name) {
  if (overrides.environment) return overrides.environment(name).value_or("");
  const char* value = ::secure_getenv(name.c_str());
  return value != nullptr ? value : "";
}

}  // namespace adios
