#include "comm/payload.hpp"

namespace adios {

Payload Payload::allocate(size_t size) {
  std::shared_ptr<std::byte[]> memory(new std::byte[size]);
  return {{MutableByteSpan(memory.get(), size)}, std::move(memory)};
}

size_t Payload::size() const {
  size_t total = 0;
  for (const MutableByteSpan piece : pieces) total += piece.size();
  return total;
}

uint32_t Payload::checksum() const {
  uint32_t crc = 0;
  for (const MutableByteSpan piece : pieces) crc = crc32c(piece, crc);
  return crc;
}

}  // namespace adios
