// The island's secret.
#pragma once

#include <string>

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios {

/// Refuses a file that others can read, or that is too short to be a secret. Its group may read it.
/// White space around the key is no part of it.
Result<Bytes> load_key(const std::string& path);
/// Writes a new random key with mode 0600, whole and durably. kExists rather than replace one.
Result<> create_key(const std::string& path);

}  // namespace adios
