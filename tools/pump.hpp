#pragma once

#include <functional>
#include <memory>

#include "tools/volume.hpp"

namespace adios::tools {

/// Moves files through two buffers: it fills one while another thread empties the other.
class Pump {
 public:
  /// Enough for one call to keep every server of a default stripe busy.
  static constexpr size_t kBufferBytes = 16 * kMiB;

  /// Finishes `sink`, and returns the file's size. `reached` is told how far the copy has come.
  Result<uint64_t> copy(Source& source, Sink& sink, const std::function<void(uint64_t)>& reached);

 private:
  // Not zeroed, so that a small file touches few pages.
  std::unique_ptr<std::byte[]> memory_ =
      std::make_unique_for_overwrite<std::byte[]>(2 * kBufferBytes);
};

}  // namespace adios::tools
