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
constexpr uint64_t kWriteGapBytes = kBlockBytes - 1;
/// Copying this much costs less than calls of their own for the partial blocks at its ends.
constexpr uint64_t kCopiedBytes = 64 * kKiB;

/// A range of the file that one call covers.
struct Window {
  uint64_t offset = 0;
  uint64_t end = 0;
  uint64_t piece_bytes = 0;
  std::vector<Extent> parts;

  uint64_t span_bytes() const { return end - offset; }
  bool has_gaps() const { return piece_bytes < span_bytes(); }
  /// Whether its whole blocks move straight between the file and the caller's buffer.
  bool is_direct() const {
    const bool aligned = offset % kBlockBytes == 0 && end % kBlockBytes == 0;
    return !has_gaps() && (aligned || span_bytes() > kCopiedBytes);
  }
  // The whole blocks of a direct window.
  uint64_t body_offset() const { return round_to_blocks(offset); }
  uint64_t body_end() const { return block_start(end); }

  /// How many bytes of pieces lie in [from, to) of the file. Slow.
  uint64_t bytes_within(uint64_t from, uint64_t to) const {
    uint64_t bytes = 0;
    for_each_piece([&](uint64_t at, uint64_t length) {
      bytes += std::clamp(offset + at + length, from, to) - std::clamp(offset + at, from, to);
    });
    return bytes;
  }

  /// Calls `visit(offset in the window, length)` for each piece.
  template <class Visit>
  void for_each_piece(Visit visit) const {
    for (const Extent part : parts) {
      uint64_t at = part.offset - offset;
      for (uint64_t left = part.count; left > 0; --left, at += part.pitch) visit(at, part.length);
    }
  }
};

Window window_of(uint64_t offset, uint64_t end) {
  return {offset, end, end - offset, {Extent{offset, end - offset}}};
}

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
    // A block that two extents cover between them is to count as covered.
    for (; !extents_.empty() && continues(extents_.front()); extents_ = extents_.subspan(1)) {
      rest_.length += extents_.front().length;
    }
    return rest_.offset < limit_;
  }

  bool continues(const Extent& next) const {
    return rest_.count == 1 && next.count == 1 && next.offset == rest_.offset + rest_.length;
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

/// Room for a window, until the thread's next call. Fresh pages would cost more than the copy.
MutableByteSpan scratch(size_t bytes) {
  thread_local AlignedBuffer buffer;
  return buffer.take(bytes);
}

class WindowReader {
 public:
  WindowReader(SummedFile file, std::byte* target, uint32_t* crc)
      : file_(file), target_(target), crc_(crc) {}

  Result<> read(const Window& window) {
    const bool to_last_byte = window.end == file_.size();
    const bool straight = !window.has_gaps() &&
                          (!file_.has_sums() || (to_last_byte && window.offset % kBlockBytes == 0));
    if (straight) return read_straight(window.offset, window.end);
    if (!window.is_direct()) return read_by_copy(window);
    const uint64_t begin = window.body_offset();
    const uint64_t end = to_last_byte ? window.end : window.body_end();
    if (window.offset < begin) ADIOS_TRY(read_by_copy(window_of(window.offset, begin)));
    ADIOS_TRY(read_straight(begin, end));
    return end < window.end ? read_by_copy(window_of(end, window.end)) : Result<>();
  }

 private:
  Result<> read_straight(uint64_t offset, uint64_t end) {
    ADIOS_TRY(file_.read(offset, {target_, end - offset}, [](uint64_t) { return true; }, crc_));
    target_ += end - offset;
    return {};
  }

  Result<> read_by_copy(const Window& window) {
    const uint64_t start = block_start(window.offset);
    const MutableByteSpan blocks =
        scratch(std::min(round_to_blocks(window.end), file_.size()) - start);
    const auto needs = [&](uint64_t at) { return window.bytes_within(at, at + kBlockBytes) > 0; };
    ADIOS_TRY(file_.read(start, blocks, needs, nullptr));
    const std::byte* source = &blocks[window.offset - start];
    std::byte* target = target_;
    window.for_each_piece([&](uint64_t at, uint64_t length) {
      std::memcpy(target, source + at, length);
      target += length;
    });
    if (crc_ != nullptr) *crc_ = crc32c({target_, target}, *crc_);
    target_ = target;
    return {};
  }

  SummedFile file_;
  std::byte* target_;
  uint32_t* const crc_;
};

class WindowWriter {
 public:
  WindowWriter(SummedFile file, std::span<const uint32_t> body_sums)
      : file_(file), body_sums_(body_sums) {}

  Result<> write(const Window& window, ByteSpan source) {
    sums_.clear();
    were_sound_ = true;
    if (!file_.has_sums() && !window.has_gaps())
      return file_.write(window.offset, source, {}, true);
    if (!window.is_direct()) {
      const ByteSpan merged = ADIOS_TRY(merge(window, source.data()));
      return file_.write(window.offset, merged, sums_, were_sound_);
    }
    const uint64_t begin = window.body_offset();
    const uint64_t end = window.body_end();
    if (window.offset < begin) ADIOS_TRY(merge(window_of(window.offset, begin), source.data()));
    const std::span<const uint32_t> body = body_sums_.first((end - begin) / kBlockBytes);
    sums_.insert(sums_.end(), body.begin(), body.end());
    body_sums_ = body_sums_.subspan(body.size());
    if (end < window.end)
      ADIOS_TRY(merge(window_of(end, window.end), &source[end - window.offset]));
    return file_.write(window.offset, source, sums_, false);
  }

 private:
  /// Lays the pieces over the old bytes of their blocks, and adds the new sums to `sums_`. Returns
  /// the window's span of the result.
  Result<ByteSpan> merge(const Window& window, const std::byte* source) {
    const uint64_t start = block_start(window.offset);
    const MutableByteSpan blocks = scratch(round_to_blocks(window.end) - start);
    const uint64_t old_end = std::clamp(file_.size(), start, start + blocks.size());
    const bool replaces_all = !window.has_gaps() && window.offset == start && window.end >= old_end;
    const uint64_t old_bytes = replaces_all ? 0 : old_end - start;
    were_sound_ = old_end == start;
    if (old_bytes > 0) {
      const auto needs = [&](uint64_t at) {
        const uint64_t end = std::min(at + kBlockBytes, old_end);
        return window.bytes_within(at, end) < end - at;
      };
      were_sound_ = ADIOS_TRY(file_.read(start, blocks.first(old_bytes), needs, nullptr));
    }
    std::ranges::fill(blocks.subspan(old_bytes), std::byte{});
    const MutableByteSpan span = blocks.subspan(window.offset - start, window.span_bytes());
    window.for_each_piece([&](uint64_t at, uint64_t length) {
      std::memcpy(span.data() + at, source, length);
      source += length;
    });
    for (uint64_t at = 0; file_.has_sums() && at < blocks.size(); at += kBlockBytes) {
      sums_.push_back(block_sum(blocks.subspan(at, kBlockBytes)));
    }
    return ByteSpan(span);
  }

  SummedFile file_;
  std::span<const uint32_t> body_sums_;
  // Of the current window.
  std::vector<uint32_t> sums_;
  bool were_sound_ = true;
};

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

Result<Checked> read_extents(SummedFile file, std::span<const Extent> extents,
                             MutableByteSpan packed, bool wanted) {
  Checked outcome;
  WindowReader reader(file, packed.data(), wanted ? &outcome.checksum : nullptr);
  Windows windows(extents, kReadGapBytes, file.size());
  while (const Window* window = windows.next()) {
    ADIOS_TRY(reader.read(*window));
    outcome.real += window->piece_bytes;
  }
  return outcome;
}

SummedWrite sum_write(std::span<const Extent> extents, ByteSpan packed) {
  SummedWrite write{extents, packed, {}, 0};
  uint64_t passed = 0;  // Bytes of the windows so far.
  uint64_t summed = 0;
  Windows windows(extents, kWriteGapBytes, kMaxFileBytes);
  while (const Window* window = windows.next()) {
    if (window->is_direct()) {
      const uint64_t body = passed + window->body_offset() - window->offset;
      const uint64_t end = passed + window->body_end() - window->offset;
      write.checksum = crc32c(packed.subspan(summed, body - summed), write.checksum);
      for (summed = body; summed < end; summed += kBlockBytes) {
        write.sums.push_back(block_sum(packed.subspan(summed, kBlockBytes)));
        write.checksum = crc32c_after_block(write.checksum, write.sums.back());
      }
    }
    passed += window->piece_bytes;
  }
  write.checksum = crc32c(packed.subspan(summed), write.checksum);
  return write;
}

Result<> write_extents(SummedFile file, const SummedWrite& write) {
  WindowWriter writer(file, write.sums);
  ByteSpan rest = write.packed;
  Windows windows(write.extents, kWriteGapBytes, kMaxFileBytes);
  while (const Window* window = windows.next()) {
    ADIOS_TRY(writer.write(*window, rest.first(window->piece_bytes)));
    rest = rest.subspan(window->piece_bytes);
  }
  return {};
}

}  // namespace adios
