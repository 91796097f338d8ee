// Moves many pieces of a file with few calls, by covering close ones and their gaps with one.
#pragma once

#include "diskmgr/summed_file.hpp"

namespace adios {

/// Where the last piece ends; 0 if there is none. kInvalid unless the extents rise, stay within
/// the largest file and hold exactly `packed_bytes`.
Result<uint64_t> check_extents(std::span<const Extent> extents, uint64_t packed_bytes);

/// Reads checked extents as far as the file goes. The checksum is 0 unless it is `wanted`.
Result<Checked> read_extents(SummedFile file, std::span<const Extent> extents,
                             MutableByteSpan packed, bool wanted);

/// A write, after one pass over its bytes.
struct SummedWrite {
  std::span<const Extent> extents;
  ByteSpan packed;
  std::vector<uint32_t> sums;  ///< Of the whole blocks that go to the file without a copy.
  uint32_t checksum = 0;       ///< Of `packed`.
};

/// For checked extents.
SummedWrite sum_write(std::span<const Extent> extents, ByteSpan packed);

/// Short gaps are read and written back, so nothing else may write to the file meanwhile.
Result<> write_extents(SummedFile file, const SummedWrite& write);

}  // namespace adios
