#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "comm/payload.hpp"

namespace adios {

/// A position in the pieces of a payload, which may be moved but not changed meanwhile.
class PieceCursor {
 public:
  PieceCursor() = default;
  explicit PieceCursor(const Payload& payload) : rest_(payload.pieces) { advance(0); }

  bool at_end() const { return rest_.empty(); }

  /// Moves on by at most `bytes`; returns how far.
  size_t advance(size_t bytes) {
    offset_ += bytes;
    while (!rest_.empty() && offset_ >= rest_.front().size()) {
      offset_ -= rest_.front().size();
      rest_ = rest_.subspan(1);
    }
    return at_end() ? bytes - std::exchange(offset_, 0) : bytes;
  }

  /// Copies in as much of `source` as fits, and moves on; returns how much.
  size_t fill(ByteSpan source) {
    size_t done = 0;
    while (done < source.size() && !at_end()) {
      const size_t length = std::min(source.size() - done, rest_.front().size() - offset_);
      std::memcpy(rest_.front().data() + offset_, source.data() + done, length);
      done += advance(length);
    }
    return done;
  }

  /// Lists what lies ahead, as far as `slots` reach; returns how many it used.
  size_t list(std::span<iovec> slots) const {
    size_t used = 0;
    size_t skip = offset_;
    for (const MutableByteSpan piece : rest_) {
      if (used == slots.size()) break;
      if (!piece.empty()) slots[used++] = {piece.data() + skip, piece.size() - skip};
      skip = 0;
    }
    return used;
  }

 private:
  std::span<const MutableByteSpan> rest_;
  size_t offset_ = 0;
};

}  // namespace adios
