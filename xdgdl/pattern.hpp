// The one evaluator of views.
#pragma once

#include <memory>
#include <vector>

#include "xdgdl/layout.hpp"
#include "xdgdl/shuffle.hpp"

namespace adios {

struct Shape;

/// Evenly spaced pieces of a pattern, with no other byte of it between them.
struct Stretch {
  Extent pieces;       ///< In file offsets. May reach past kMaxFileBytes.
  uint64_t index = 0;  ///< How many of the pattern's bytes lie below the first piece.
};

/// Below the file offset `end`, a pattern repeats itself every `pitch` bytes.
struct Repetition {
  uint64_t pitch = 0;
  uint64_t end = 0;
};

/// A View that was checked and indexed. Immutable and cheap to copy. Each question costs
/// O(depth x log blocks). Bytes at or past kMaxFileBytes are in no pattern.
class Pattern {
 public:
  /// Every byte of the file.
  Pattern();
  /// Refuses a view that takes no byte, overflows 63 bits, or is too large or deep.
  static Result<Pattern> compile(const View& view);

  /// How many of the pattern's bytes lie below `file_offset`.
  uint64_t bytes_before(uint64_t file_offset) const;
  /// The file offset of the pattern's byte number `index`, below bytes_before(kMaxFileBytes).
  /// For any other index, kMaxFileBytes.
  uint64_t offset_of(uint64_t index) const;

  bool is_whole_file() const;
  /// Starts with the first piece that ends after `file_offset`. If there is none, it is one empty
  /// piece at kMaxFileBytes.
  Stretch stretch_from(uint64_t file_offset) const;
  /// Those that hold from `file_offset` on, outermost first.
  std::vector<Repetition> repetitions_at(uint64_t file_offset) const;

  /// A pattern that was made of a view is `shape()`, placed at the file offset `origin()`.
  const Shape& shape() const { return *shape_; }
  uint64_t origin() const { return origin_; }

  /// The bytes of each slot, with the header given to the first. Does not check that they tile.
  static Result<std::vector<Pattern>> of_slots(const Layout& layout);
  static Result<std::vector<Pattern>> of_slots(const std::vector<View>& views);

 private:
  /// One slot's stripes of a layout with a seed. They never repeat, so no shape describes them.
  struct Shuffled {
    Shuffle order;
    uint32_t slot = 0;
    uint64_t stripe_bytes = 0;

    Stretch stretch_from(uint64_t file_offset) const;
    uint64_t offset_of(uint64_t index) const;
  };

  explicit Pattern(Shape placed);

  std::shared_ptr<const Shape> shape_;
  uint64_t origin_ = 0;
  std::optional<Shuffled> shuffled_;
};

}  // namespace adios
