// The checksum of a block, and how the checksums of blocks add up to that of a message.
#pragma once

#include "diskmgr/device.hpp"

namespace adios {

constexpr uint64_t block_start(uint64_t offset) { return offset - offset % kBlockBytes; }
/// How many blocks hold the first `bytes`.
constexpr uint64_t blocks_in(uint64_t bytes) {
  return bytes == 0 ? 0 : (bytes - 1) / kBlockBytes + 1;
}
constexpr uint64_t round_to_blocks(uint64_t bytes) { return blocks_in(bytes) * kBlockBytes; }

/// The CRC32C, without its two inversions, of a block that starts with `bytes` and ends in zeros.
/// So a hole has the sum 0, and a last block keeps its sum when the file grows past it.
uint32_t block_sum(ByteSpan bytes);

/// Continues the CRC32C `crc` over a whole block that has the sum `sum`.
uint32_t crc32c_after_block(uint32_t crc, uint32_t sum);

}  // namespace adios
