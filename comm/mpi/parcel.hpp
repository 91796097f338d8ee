#pragma once

#include <memory>

#include "common/bytes.hpp"

namespace adios::mpi {

constexpr size_t kMaxParcelBytes = 257 * kKiB;

/// One MPI message, to or from `rank`.
struct Parcel {
  struct Release {
    bool recycled;
    void operator()(std::byte* block) const;
  };

  /// The bytes are not initialised.
  Parcel(int its_rank, size_t its_size);

  MutableByteSpan bytes() const { return {memory.get(), size}; }

  int rank;
  size_t size;
  std::unique_ptr<std::byte, Release> memory;
};

}  // namespace adios::mpi
