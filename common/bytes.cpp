#include "common/bytes.hpp"

#include <isa-l/crc.h>

#include <algorithm>

namespace adios {

uint32_t crc32c(ByteSpan bytes, uint32_t crc) {
  crc = ~crc;
  while (!bytes.empty()) {
    // ISA-L takes an int length, and a pointer that it does not write through.
    const size_t length = std::min<size_t>(bytes.size(), kGiB);
    auto* start = reinterpret_cast<unsigned char*>(const_cast<std::byte*>(bytes.data()));
    crc = crc32_iscsi(start, static_cast<int>(length), crc);
    bytes = bytes.subspan(length);
  }
  return ~crc;
}

}  // namespace adios
