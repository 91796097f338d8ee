// The holes of a file: fallocate, SEEK_DATA and SEEK_HOLE.
#pragma once

#include "libclient/file.hpp"

namespace adios {

/// Holes are found as exactly as the devices' file systems keep them, usually in blocks of 4 KiB.
class Holes {
 public:
  explicit Holes(File& file) : file_(file) {}

  /// The bytes read as zeros, and their space is freed. The size stays.
  Result<> punch(uint64_t offset, uint64_t length);
  /// Makes the file at least this long. It reserves no space.
  Result<> extend(uint64_t size);
  /// None if only holes follow, or `offset` is at or past the end.
  Result<std::optional<uint64_t>> next_data(uint64_t offset) { return seek(offset, true); }
  /// The end of the file counts as a hole. None if `offset` is at or past it.
  Result<std::optional<uint64_t>> next_hole(uint64_t offset) { return seek(offset, false); }

 private:
  Result<std::optional<uint64_t>> seek(uint64_t offset, bool to_data);

  File& file_;
};

}  // namespace adios
