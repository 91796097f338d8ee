#include "tools/pump.hpp"

#include <cstring>
#include <future>

namespace adios::tools {
namespace {

/// `bytes` is not empty.
bool all_zero(ByteSpan bytes) {
  return bytes[0] == std::byte{0} &&
         std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0;
}

/// Leaves out each block of `hole_bytes` that is all zeros.
Result<> write_sparsely(Sink& sink, uint64_t offset, ByteSpan bytes, uint64_t hole_bytes) {
  size_t start = 0;
  for (size_t at = 0; hole_bytes > 0 && at + hole_bytes <= bytes.size(); at += hole_bytes) {
    if (!all_zero(bytes.subspan(at, hole_bytes))) continue;
    if (at > start) ADIOS_TRY(sink.write(offset + start, bytes.subspan(start, at - start)));
    start = at + hole_bytes;
  }
  return start < bytes.size() ? sink.write(offset + start, bytes.subspan(start)) : Result<>();
}

}  // namespace

Result<uint64_t> Pump::copy(Source& source, Sink& sink,
                            const std::function<void(uint64_t)>& reached) {
  const uint64_t hole_bytes = source.skips_holes() ? 0 : sink.hole_bytes();
  // Its destructor waits, so an early return leaves no write behind.
  std::future<Result<>> writing;
  for (size_t turn = 0;; turn ^= 1U) {
    const MutableByteSpan buffer(memory_.get() + turn * kBufferBytes, kBufferBytes);
    const Piece piece = ADIOS_TRY(source.read(buffer));
    if (writing.valid()) ADIOS_TRY(writing.get());
    reached(piece.offset);
    const auto write = [&sink, piece, buffer, hole_bytes] {
      return write_sparsely(sink, piece.offset, buffer.first(piece.bytes), hole_bytes);
    };
    if (piece.last) {
      ADIOS_TRY(write());
      ADIOS_TRY(sink.finish(piece.offset + piece.bytes));
      return piece.offset + piece.bytes;
    }
    writing = std::async(std::launch::async, write);
  }
}

}  // namespace adios::tools
