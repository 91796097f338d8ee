// The one evaluator of views.
#pragma once

#include <memory>

#include "xdgdl/layout.hpp"

namespace adios {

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
  uint64_t offset_of(uint64_t index) const;
};

}  // namespace adios
