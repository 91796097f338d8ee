#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <string_view>
#include <vector>

namespace adios {

using Bytes = std::vector<std::byte>;
using ByteSpan = std::span<const std::byte>;
using MutableByteSpan = std::span<std::byte>;

constexpr uint64_t kKiB = 1024;
constexpr uint64_t kMiB = kKiB * kKiB;
constexpr uint64_t kGiB = kKiB * kMiB;

/// No offset or size in a file is larger.
constexpr uint64_t kMaxFileBytes = std::numeric_limits<int64_t>::max();

inline ByteSpan bytes_of(std::string_view text) { return std::as_bytes(std::span(text)); }
inline std::string_view text_of(ByteSpan bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

/// Continues the CRC32C `crc` (0 to begin) over `bytes`.
uint32_t crc32c(ByteSpan bytes, uint32_t crc = 0);

/// `count` pieces of `length` bytes; piece i starts at `offset + i * pitch`. With more than one
/// piece, `pitch` is greater than `length`.
struct Extent {
  uint64_t offset = 0;
  uint64_t length = 0;
  uint64_t pitch = 0;
  uint64_t count = 1;

  uint64_t bytes() const { return length * count; }
  uint64_t end() const { return offset + pitch * (count - 1) + length; }
  bool operator==(const Extent&) const = default;
};

}  // namespace adios
