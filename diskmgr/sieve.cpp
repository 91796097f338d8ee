#include "diskmgr/sieve.hpp"

#include <algorithm>

#include "diskmgr/aligned_buffer.hpp"

namespace adios {
namespace {

constexpr uint64_t kWindowBytes = kMiB;
/// Copying a piece this long costs more than a call of its own.
constexpr uint64_t kLonePieceBytes = 32 * kKiB;
/// Reading across a longer gap costs more than another call.
constexpr uint64_t kReadGapBytes = 8 * kKiB;
/// Less than a block, so that a write allocates no block that its pieces do not touch.
constexpr uint64_t kWriteGapBytes = kDiskAlignment - 1;

/// A range of the file that one call covers.
struct Window {
  uint64_t offset = 0;
  uint64_t end = 0;
  uint64_t piece_bytes = 0;
  std::vector<Extent> parts;

  uint64_t span_bytes() const { return end - offset; }
  bool has_gaps() const { return piece_bytes < span_bytes(); }

  /// Calls `visit(offset in the window, length)` for each piece.
  template <class Visit>
  void for_each_piece(Visit visit) const {
    for (const Extent part : parts) {
      uint64_t at = part.offset - offset;
      for (uint64_t left = part.count; left > 0; --left, at += part.pitch) visit(at, part.length);
    }
  }
};

/// Cuts extents into windows, and leaves out all from `limit` on.
class Windows {
 public:
  Windows(std::span<const Extent> extents, uint64_t most_gap, uint64_t limit)
      : extents_(extents), most_gap_(most_gap), limit_(limit) {}

  /// Null after the last. Valid until the next call.
  const Window* next() {
    window_.parts.clear();
    window_.piece_bytes = 0;
    while (find_piece() && (window_.parts.empty() || piece_fits())) {
      if (window_.parts.empty()) window_.offset = rest_.offset;
      take_pieces();
      if (window_.parts.back().length >= kLonePieceBytes) break;
    }
    return window_.parts.empty() ? nullptr : &window_;
  }

 private:
  bool find_piece() {
    for (; rest_.bytes() == 0; extents_ = extents_.subspan(1)) {
      if (extents_.empty()) return false;
      rest_ = extents_.front();
    }
    return rest_.offset < limit_;
  }

  bool piece_fits() const {
    return rest_.length < kLonePieceBytes && rest_.offset - window_.end <= most_gap_ &&
           rest_.offset + rest_.length - window_.offset <= kWindowBytes;
  }

  void take_pieces() {
    Extent part{rest_.offset, std::min(rest_.length, limit_ - rest_.offset), rest_.pitch, 1};
    if (rest_.count > 1 && rest_.length < kLonePieceBytes &&
        rest_.pitch - rest_.length <= most_gap_) {
      const uint64_t room = std::min(limit_, window_.offset + kWindowBytes) - part.end();
      part.count = std::min(rest_.count, 1 + room / rest_.pitch);
    }
    window_.parts.push_back(part);
    window_.piece_bytes += part.bytes();
    window_.end = part.end();
    rest_.offset += part.count * rest_.pitch;
    rest_.count -= part.count;
  }

  std::span<const Extent> extents_;
  const uint64_t most_gap_;
  const uint64_t limit_;
  Extent rest_;  ///< What is left of the current extent.
  Window window_;
};

bool is_well_formed(const Extent& extent) {
  if (extent.offset > kMaxFileBytes || extent.length > kMaxFileBytes - extent.offset) return false;
  const uint64_t room = kMaxFileBytes - extent.offset - extent.length;
  return extent.count == 1 ||
         (extent.pitch >= extent.length && extent.count - 1 <= room / extent.pitch);
}

}  // namespace

Result<uint64_t> check_extents(std::span<const Extent> extents, uint64_t packed_bytes) {
  uint64_t end = 0;
  uint64_t bytes = 0;
  for (const Extent& extent : extents) {
    if (extent.length == 0 || extent.count == 0) continue;
    if (extent.offset < end || !is_well_formed(extent)) {
      return fail(Code::kInvalid, "the extent at {} overlaps, is out of order or ends too far out",
                  extent.offset);
    }
    end = extent.end();
    bytes += extent.bytes();
  }
  if (bytes != packed_bytes) {
    return fail(Code::kInvalid, "the extents hold {} bytes, but the buffer {}", bytes,
                packed_bytes);
  }
  return end;
}

Result<uint64_t> read_extents(BackendFile& file, std::span<const Extent> extents,
                              MutableByteSpan packed, std::atomic<uint64_t>& calls) {
  AlignedBuffer scratch;
  std::byte* target = packed.data();
  Windows windows(extents, kReadGapBytes, file.size());
  while (const Window* window = windows.next()) {
    ++calls;
    if (!window->has_gaps()) {
      ADIOS_TRY(file.read(window->offset, {target, window->piece_bytes}));
      target += window->piece_bytes;
      continue;
    }
    const MutableByteSpan span = scratch.take(window->span_bytes());
    ADIOS_TRY(file.read(window->offset, span));
    window->for_each_piece([&](uint64_t at, uint64_t length) {
      std::memcpy(target, span.data() + at, length);
      target += length;
    });
  }
  return static_cast<uint64_t>(target - packed.data());
}

Result<> write_extents(BackendFile& file, std::span<const Extent> extents, ByteSpan packed,
                       std::atomic<uint64_t>& calls) {
  AlignedBuffer scratch;
  const std::byte* source = packed.data();
  Windows windows(extents, kWriteGapBytes, kMaxFileBytes);
  while (const Window* window = windows.next()) {
    ++calls;
    if (!window->has_gaps()) {
      ADIOS_TRY(file.write(window->offset, {source, window->piece_bytes}));
      source += window->piece_bytes;
      continue;
    }
    const MutableByteSpan span = scratch.take(window->span_bytes());
    const uint64_t old_bytes =
        std::clamp(file.size(), window->offset, window->end) - window->offset;
    if (old_bytes > 0) {
      ++calls;
      ADIOS_TRY(file.read(window->offset, span.first(old_bytes)));
    }
    std::memset(span.data() + old_bytes, 0, span.size() - old_bytes);
    window->for_each_piece([&](uint64_t at, uint64_t length) {
      std::memcpy(span.data() + at, source, length);
      source += length;
    });
    ADIOS_TRY(file.write(window->offset, span));
  }
  return {};
}

}  // namespace adios
