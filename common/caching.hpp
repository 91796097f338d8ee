// The terms of a server's cache, which devices, servers and clients share.
#pragma once

#include "common/codec.hpp"

namespace adios {

/// A cache holds whole blocks of a fragment.
constexpr uint64_t kCacheBlockBytes = 64 * kKiB;

/// Which block leaves a full cache.
enum class Replacement : uint8_t { kLru, kFifo, kRandom };

/// Since the cache was made. A read, or a write that is held, counts once for each block that it
/// touches, in each of its messages.
struct CacheCounts {
  uint64_t hits = 0;
  uint64_t misses = 0;
  uint64_t device_reads = 0;   ///< Blocks that were fetched, also by a preload.
  uint64_t device_writes = 0;  ///< Dirty blocks written out, and writes that went straight through.
  uint64_t held_bytes = 0;     ///< Now, in whole blocks.
  uint64_t dirty_bytes = 0;    ///< Those of them in blocks that the device has yet to get.

  CacheCounts& operator+=(const CacheCounts& other) {
    hits += other.hits;
    misses += other.misses;
    device_reads += other.device_reads;
    device_writes += other.device_writes;
    held_bytes += other.held_bytes;
    dirty_bytes += other.dirty_bytes;
    return *this;
  }

  ADIOS_FIELDS(hits, misses, device_reads, device_writes, held_bytes, dirty_bytes)
};

}  // namespace adios
