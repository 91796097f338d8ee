// Private to conf/.
#pragma once

#include <sys/types.h>

#include <string>

#include "common/result.hpp"

namespace adios::conf {

struct SmallFile {
  std::string content;
  mode_t mode = 0;
};

/// Reads a regular file of at most `most_bytes`. Every failure is kConfig, so that a missing island
/// file is never taken for a missing file on the island.
Result<SmallFile> read_small_file(const std::string& path, size_t most_bytes);

}  // namespace adios::conf
