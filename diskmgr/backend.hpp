// The seam under a device: a flat set of sparse files.
#pragma once

#include <memory>
#include <string>

#include "common/codec.hpp"

namespace adios {

struct Space {
  uint64_t total_bytes = 0;
  uint64_t free_bytes = 0;
  uint64_t disk = 0;  ///< Equal for devices of one machine that share a file system.

  ADIOS_FIELDS(total_bytes, free_bytes, disk)
};

/// Buffers aligned to this let O_DIRECT skip a copy.
constexpr size_t kDiskAlignment = 4096;

class Backend {
 public:
  virtual ~Backend() = default;
};

/// These make `folder` if it is missing, and lock it against a second server.
Result<std::shared_ptr<Backend>> open_buffered_backend(const std::string& folder);
Result<std::shared_ptr<Backend>> open_direct_backend(const std::string& folder);

}  // namespace adios
