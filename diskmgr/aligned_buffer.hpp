#pragma once

#include <memory>
#include <new>

#include "diskmgr/backend.hpp"

namespace adios {

/// Scratch memory that O_DIRECT can use as it is. Its bytes start with no particular value.
class AlignedBuffer {
 public:
  /// Room for `bytes`. What an earlier call returned is no longer valid.
  MutableByteSpan take(size_t bytes) {
    if (bytes > capacity_) {
      start_.reset(static_cast<std::byte*>(::operator new(bytes, kAlignment)));
      capacity_ = bytes;
    }
    return {start_.get(), bytes};
  }

 private:
  static constexpr std::align_val_t kAlignment{kDiskAlignment};
  struct Free {
    void operator()(std::byte* start) const { ::operator delete(start, kAlignment); }
  };

  std::unique_ptr<std::byte, Free> start_;
  size_t capacity_ = 0;
};

}  // namespace adios
