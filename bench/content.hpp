// The bytes that are moved, and their check.
#pragma once

#include "common/bytes.hpp"
#include "common/result.hpp"

namespace adios::bench {

enum class Check : uint8_t {
  kStamps,  ///< Cheap enough for a timed pass: finds a page that is misplaced, missing or old.
  kEveryByte,
};

/// An endless file. Each page is the same random filler under a stamp made from its offset and the
/// seed, so that a buffer moves to another offset at the cost of a word for each page.
/// Offsets are multiples of kPageBytes.
class Content {
 public:
  static constexpr size_t kPageBytes = 4096;

  explicit Content(uint64_t seed);

  /// `size` bytes from offset 0.
  Bytes buffer(size_t size) const;
  /// Moves a `buffer`, or its beginning, to `offset`.
  void stamp(uint64_t offset, MutableByteSpan bytes) const;
  /// kCorrupt, naming the first byte found wrong.
  Result<> verify(uint64_t offset, ByteSpan bytes, Check check) const;

 private:
  uint64_t salt_ = 0;
  Bytes filler_;
};

}  // namespace adios::bench
