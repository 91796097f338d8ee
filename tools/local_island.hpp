// Changing an island that `adios up` has made.
#pragma once

#include "conf/island_folder.hpp"

namespace adios::tools {

constexpr uint32_t kMostDevices = 64;

/// Writes the file anew with what `edit` makes of its servers, unless that is no valid island.
Result<> edit_servers(const std::string& island_file,
                      const std::function<Result<>(Settings&)>& edit);

}  // namespace adios::tools
