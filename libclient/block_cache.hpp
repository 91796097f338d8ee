// A cache in the client for a file that it only reads.
#pragma once

#include <list>
#include <map>

#include "libclient/buffered_file.hpp"

namespace adios {

/// Keeps blocks of a file, and drops the least recently used. Safe from any thread.
///
/// A miss fetches the aligned blocks around the read. Once reads of one size come evenly spaced,
/// it fetches those to come as well, and leaves out wide gaps between them. The end of the file is
/// never cached. Besides the capacity, a miss holds up to half as much again while it lasts.
class BlockCache {
 public:
  /// A cache of less than 8 of these has smaller ones.
  static constexpr uint64_t kFullBlockBytes = 64 * kKiB;
  /// Larger reads, and those of more than half the capacity, pass the cache by.
  static constexpr uint64_t kMaxFetchBytes = kMiB;

  BlockCache(FilePtr file, uint64_t capacity_bytes);

  /// As File::read of the whole file.
  Result<ReadCount> read(uint64_t offset, MutableByteSpan memory);
  /// Fetches under way are dropped too.
  void clear();
  ClientCacheCounts counts() const;

 private:
  struct Kept {
    Range range;
    Bytes data;
  };
  using Order = std::list<Kept>;

  Result<uint64_t> fetch(const Extent& extent, MutableByteSpan into) const;

  // With the lock held.
  void note(Range wanted);
  bool copy_out(Range wanted, std::byte* into);
  Extent plan(Range wanted) const;
  void keep(uint64_t offset, ByteSpan bytes);
  void drop(Order::iterator kept);

  const FilePtr file_;
  const uint64_t block_bytes_;
  const uint64_t fetch_bytes_;

  mutable std::mutex mutex_;  ///< Never held while a server is asked.
  ClientCacheCounts counts_;
  Order order_;                                 ///< The least recently used first. None overlap.
  std::map<uint64_t, Order::iterator> by_end_;  ///< Of their ranges.
  uint64_t clearings_ = 0;
  Range last_read_;
  uint64_t pitch_ = 0;    ///< From the start of the read before to that of the last; 0 if none.
  uint64_t repeats_ = 0;  ///< How often in a row size and pitch have stayed the same.
};

}  // namespace adios
