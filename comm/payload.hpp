// Bulk data, which travels beside a message and is not copied on the way.
#pragma once

#include <memory>
#include <vector>

#include "common/bytes.hpp"

namespace adios {

/// Pieces of memory, in order. Sending does not change them.
struct Payload {
  std::vector<MutableByteSpan> pieces;
  /// Keeps them valid. comm drops its copy, on the loop, as soon as it is done with the memory:
  /// once sent, once delivered, or when the connection closes. Flow control builds on that.
  std::shared_ptr<void> owner;

  /// One piece that is not initialised.
  static Payload allocate(size_t size);

  size_t size() const;
  uint32_t checksum() const;
};

}  // namespace adios
