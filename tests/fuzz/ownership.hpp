#pragma once

#include "fragmenter/fragmenter.hpp"
#include "tests/fuzz/target.hpp"

namespace adios::fuzz {

/// Of a layout that has passed the check of its coverage: below any offset, its slots together
/// store as many bytes as the file has.
inline void expect_one_owner_each(const Fragmenter& fragmenter) {
  SeededRandom random(fragmenter.slots());
  for (int probe = 0; probe < 16; ++probe) {
    const uint64_t offset = std::min(odd_number(0, random), kMaxFileBytes);
    uint64_t stored = 0;
    for (uint32_t slot = 0; slot < fragmenter.slots(); ++slot) {
      stored += fragmenter.local_offset(slot, offset);
    }
    expect(stored == offset, "each byte has one owner");
  }
}

}  // namespace adios::fuzz
