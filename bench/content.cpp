#include "bench/content.hpp"

#include <algorithm>
#include <cstring>

#include "common/random.hpp"

namespace adios::bench {
namespace {

constexpr size_t kStampBytes = sizeof(uint64_t);

}  // namespace

Content::Content(uint64_t seed) : filler_(kPageBytes) {
  SeededRandom(seed).fill(filler_);
  std::memcpy(&salt_, filler_.data(), kStampBytes);
}

Bytes Content::buffer(size_t size) const {
  Bytes bytes(size);
  for (size_t at = 0; at < size; at += kPageBytes) {
    std::memcpy(&bytes[at], filler_.data(), std::min(kPageBytes, size - at));
  }
  stamp(0, bytes);
  return bytes;
}

void Content::stamp(uint64_t offset, MutableByteSpan bytes) const {
  ADIOS_INVARIANT(offset % kPageBytes == 0);
  for (size_t at = 0; at < bytes.size(); at += kPageBytes) {
    const uint64_t word = salt_ ^ (offset + at);
    std::memcpy(&bytes[at], &word, std::min(kStampBytes, bytes.size() - at));
  }
}

Result<> Content::verify(uint64_t offset, ByteSpan bytes, Check check) const {
  const size_t checked_bytes = check == Check::kStamps ? kStampBytes : kPageBytes;
  Bytes expected = filler_;
  for (size_t at = 0; at < bytes.size(); at += kPageBytes) {
    stamp(offset + at, expected);
    const ByteSpan page = bytes.subspan(at, std::min(checked_bytes, bytes.size() - at));
    if (std::memcmp(page.data(), expected.data(), page.size()) == 0) continue;
    const auto wrong = std::mismatch(page.begin(), page.end(), expected.begin()).first;
    return fail(Code::kCorrupt, "byte {} differs from what was written",
                offset + at + (wrong - page.begin()));
  }
  return {};
}

}  // namespace adios::bench
