#include "diskmgr/block_sum.hpp"

namespace adios {
namespace {

constexpr std::array<std::byte, kBlockBytes> kZeroBlock{};

uint32_t advance_register(uint32_t value, ByteSpan bytes) { return ~crc32c(bytes, ~value); }

/// What a block of zeros makes of each byte of the CRC's register. That is linear.
using ShiftTables = std::array<std::array<uint32_t, 256>, sizeof(uint32_t)>;

ShiftTables make_shift_tables() {
  ShiftTables tables{};
  for (uint32_t place = 0; place < tables.size(); ++place) {
    for (uint32_t byte = 0; byte < tables[place].size(); ++byte) {
      tables[place][byte] = advance_register(byte << (8 * place), kZeroBlock);
    }
  }
  return tables;
}

}  // namespace

uint32_t block_sum(ByteSpan bytes) {
  const uint32_t sum = advance_register(0, bytes);
  if (bytes.size() == kBlockBytes) return sum;
  return advance_register(sum, ByteSpan(kZeroBlock).subspan(bytes.size()));
}

uint32_t crc32c_after_block(uint32_t crc, uint32_t sum) {
  static const ShiftTables tables = make_shift_tables();
  const uint32_t value = ~crc;
  return ~(tables[0][value & 0xffU] ^ tables[1][(value >> 8U) & 0xffU] ^
           tables[2][(value >> 16U) & 0xffU] ^ tables[3][value >> 24U] ^ sum);
}

}  // namespace adios
