// Moves many pieces of a file with few calls, by covering close ones and their gaps with one.
#pragma once

#include <atomic>

#include "diskmgr/backend.hpp"

namespace adios {

/// Where the last piece ends; 0 if there is none. kInvalid unless the extents rise, stay within
/// the largest file and hold exactly `packed_bytes`.
Result<uint64_t> check_extents(std::span<const Extent> extents, uint64_t packed_bytes);

/// Reads checked extents as far as the file goes, and returns that many bytes. Adds each call to
/// the file to `calls`.
Result<uint64_t> read_extents(BackendFile& file, std::span<const Extent> extents,
                              MutableByteSpan packed, std::atomic<uint64_t>& calls);

/// Short gaps are read and written back, so nothing else may write to the file meanwhile.
Result<> write_extents(BackendFile& file, std::span<const Extent> extents, ByteSpan packed,
                       std::atomic<uint64_t>& calls);

}  // namespace adios
