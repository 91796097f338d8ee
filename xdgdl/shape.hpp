// A view in normal form: a tree of solid pieces, repeats and sequences.
#pragma once

#include <vector>

#include "xdgdl/layout.hpp"

namespace adios {

/// Begins and ends with a byte that it takes. A shape without gaps is always solid, and the copies
/// of a repeated solid never touch.
struct Shape {
  uint64_t offset = 0;  ///< From the start of its parent.
  uint64_t before = 0;  ///< The bytes that its earlier siblings take.
  uint64_t span = 0;
  uint64_t bytes = 0;
  uint64_t count = 1;  ///< Above 1: that many copies of its one part, `pitch` apart.
  uint64_t pitch = 0;
  std::vector<Shape> parts;

  bool solid() const { return parts.empty(); }
  bool repeats() const { return count > 1; }
  /// Of a sequence: the first part that ends after `at`, which is below `span`.
  const Shape& part_from(uint64_t at) const;
};

/// Bytes [0, header_bytes) and those of `view`, up to kMaxFileBytes or a little further. The
/// header ends at or below `view.skip_header`. Takes the view's blocks out of `blocks_left`.
Result<Shape> shape_of(const View& view, uint64_t header_bytes, size_t& blocks_left);

}  // namespace adios
