// From a request (a view and a range of it) and a layout to the share of each slot. No I/O.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "common/bytes.hpp"
#include "xdgdl/pattern.hpp"

namespace adios {

/// Bytes [begin, end) of a view, counted without its gaps. Callers keep `end` at or below
/// view.bytes_before(kMaxFileBytes).
struct Range {
  uint64_t begin = 0;
  uint64_t end = 0;

  uint64_t size() const { return end - begin; }
  bool empty() const { return begin >= end; }
  bool operator==(const Range&) const = default;
  ADIOS_FIELDS(begin, end)
};

/// One buffer-full of a share.
struct Batch {
  Range range;                  ///< The part of the request that this batch settles.
  uint64_t bytes = 0;           ///< The slot's bytes in it. May be 0.
  std::vector<Extent> extents;  ///< Where they lie in the fragment: rising, neighbours merged.
};

/// Consecutive bytes of a file that one slot stores.
struct Run {
  uint64_t offset = 0;
  uint64_t length = 0;
  uint32_t slot = 0;
  uint64_t local_offset = 0;

  bool operator==(const Run&) const = default;
};

/// Immutable, cheap to copy, and safe from any thread. A slot's *share* of a request is the
/// bytes of `range` that it stores, in file order, packed. Every `slot` must be below slots().
///
/// With the whole-file view, a question about one slot costs O(depth x log blocks). With another,
/// `owners`, `share_bytes` and `position_of` skip whatever view and slot repeat together; where
/// they have no common period, the cost is at worst linear in the view's pieces in `range`.
class Fragmenter {
 public:
  /// Checks the shape of `layout`, but not that its views tile.
  static Result<Fragmenter> make(const Layout& layout);

  uint32_t slots() const;
  /// How many bytes below `file_offset` the slot stores.
  uint64_t local_offset(uint32_t slot, uint64_t file_offset) const;
  /// One past the file offset of the last byte of a fragment of this length; 0 if it is empty.
  uint64_t file_end(uint32_t slot, uint64_t fragment_bytes) const;

  /// Visits the maximal runs of `length` bytes at `offset`, in order, while `visit` returns true.
  void for_each_run(uint64_t offset, uint64_t length,
                    const std::function<bool(const Run&)>& visit) const;

  /// Exactly the slots whose share is not empty, rising.
  std::vector<uint32_t> owners(const Pattern& view, Range range) const;

  /// The first batch of a share. It holds at most `max_bytes`, costs O(`max_entries`) time and
  /// memory, and settles at least one byte of `range`; the last one ends at `range.end`. It has
  /// at most `max_entries` extents. A limit of 0 counts as 1.
  Batch next_batch(const Pattern& view, Range range, uint32_t slot, uint64_t max_bytes,
                   uint64_t max_entries) const;

  uint64_t share_bytes(const Pattern& view, Range range, uint32_t slot) const;
  /// The view position of byte number `index` of the share, which must have it.
  uint64_t position_of(const Pattern& view, Range range, uint32_t slot, uint64_t index) const;
  /// The share as ranges of the view, neighbours merged; none if it takes more than `most`.
  std::optional<std::vector<Range>> pieces(const Pattern& view, Range range, uint32_t slot,
                                           size_t most) const;

  /// In these, `memory` holds `range`. They stop at the end of `packed` or of the share, and
  /// return the bytes moved.
  uint64_t gather(const Pattern& view, Range range, uint32_t slot, ByteSpan memory,
                  MutableByteSpan packed) const;
  uint64_t scatter(const Pattern& view, Range range, uint32_t slot, ByteSpan packed,
                   MutableByteSpan memory) const;
  /// Zeroes the share in `memory`.
  void clear(const Pattern& view, Range range, uint32_t slot, MutableByteSpan memory) const;

 private:
  Fragmenter(std::vector<Pattern> patterns, uint64_t stripe_bytes, uint64_t seed);
  const Pattern& pattern_of(uint32_t slot) const;

  std::shared_ptr<const std::vector<Pattern>> patterns_;
  uint64_t stripe_bytes_;
  Shuffle order_;
};

}  // namespace adios
