// The bytes that a view and a slot have in common.
#pragma once

#include <limits>

#include "xdgdl/pattern.hpp"

namespace adios {

constexpr uint64_t kUnlimited = std::numeric_limits<uint64_t>::max();

/// File offsets [begin, end), at or below kMaxFileBytes.
struct Window {
  uint64_t begin = 0;
  uint64_t end = 0;
};

/// `count` equal pieces of a share, evenly spaced in both the view and the fragment. A pitch
/// equals `length` where the pieces touch, and where there is only one.
struct Segment {
  uint64_t position = 0;
  uint64_t view_pitch = 0;
  uint64_t local_offset = 0;
  uint64_t local_pitch = 0;
  uint64_t length = 0;
  uint64_t count = 1;

  uint64_t bytes() const { return length * count; }
};

/// Follows one pattern to rising offsets, and searches it only when a stretch runs out.
class Cursor {
 public:
  Cursor(const Pattern& pattern, uint64_t offset)
      : pattern_(&pattern), at_(pattern.stretch_from(offset)) {}

  /// Moves to the first piece that ends after `offset`.
  void seek(uint64_t offset);

  /// The current piece and those that follow it evenly.
  const Extent& pieces() const { return at_.pieces; }
  uint64_t begin() const { return at_.pieces.offset; }
  uint64_t end() const { return at_.pieces.offset + at_.pieces.length; }
  /// The pattern's bytes below `offset`, which lies in the current piece.
  uint64_t index_of(uint64_t offset) const { return at_.index + (offset - begin()); }

 private:
  const Pattern* pattern_;
  Stretch at_;
};

/// Walks a share in file order. The patterns must outlive it.
class ShareWalk {
 public:
  ShareWalk(const Pattern& view, const Pattern& slot, Window window,
            uint64_t max_steps = kUnlimited);

  /// Moves to the next byte of the share. False at the end, and when the steps are used up.
  bool find();
  /// After a successful `find`: passes at least one byte, and at most `max_bytes` (not 0).
  Segment take(uint64_t max_bytes);

  /// All of the share below this file offset was taken.
  uint64_t offset() const { return rest_.begin; }

 private:
  Cursor view_;
  Cursor slot_;
  Window rest_;
  uint64_t steps_left_;
};

struct ShareCount {
  uint64_t bytes = 0;
  uint64_t end = 0;  ///< If the limit was reached, one past the file offset of the last byte.
};

/// Counts a share up to `limit` bytes (not 0), without walking what both patterns repeat.
ShareCount count_share(const Pattern& view, const Pattern& slot, Window window, uint64_t limit);

}  // namespace adios
