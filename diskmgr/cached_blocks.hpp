// One fragment's blocks in memory.
#pragma once

#include <array>
#include <bitset>
#include <list>
#include <map>

#include "common/random.hpp"
#include "diskmgr/open_fragment.hpp"

namespace adios {

/// A block is the fragment's bytes with the held writes laid over them, and zeros past the end. Its
/// pages keep checksums, so bytes are covered while they wait here. Calls run alone, on a fragment
/// that has passed `bring_to` and with extents that are checked, unless they say otherwise.
class CachedBlocks {
 public:
  explicit CachedBlocks(OpenFragment& open) : open_(open) {}

  /// In place of the fragment's own: the blocks follow its cuts.
  Result<> bring_to(const Fragment& fragment);
  /// Likewise: these count the writes that are held.
  uint64_t size() const { return std::max(open_.size(), held_end_); }
  Result<> check_reach(uint64_t end, uint64_t least_bytes) const {
    return open_.check_reach(end, least_bytes <= held_end_ ? 0 : least_bytes);
  }

  Result<Checked> read(std::span<const Extent> extents, MutableByteSpan packed);
  /// Keeps the bytes for later. Those for which no block can be had are written at once.
  Result<> hold(std::span<const Extent> extents, ByteSpan packed);
  /// Writes to the fragment, and to those blocks that are here.
  Result<> write_through(const SummedWrite& write, uint64_t end);
  /// Returns false once it is full, or the fragment has ended.
  Result<bool> preload(uint64_t begin, uint64_t end);

  // These need no `bring_to`.

  /// If dirty blocks cannot be written, it stays larger, and takes no new ones.
  Result<> resize(uint64_t bytes, Replacement replacement);
  Result<> write_out();
  /// Drops the blocks that touch these bytes, dirty or not.
  void discard(uint64_t begin, uint64_t end);
  CacheCounts counts() const;

 private:
  static constexpr size_t kPages = kCacheBlockBytes / kBlockBytes;

  using Pages = std::bitset<kPages>;

  struct Held {
    uint64_t offset = 0;
    size_t seat = 0;  ///< In `seats_`.
    Pages dirty;
    std::array<uint32_t, kPages> sums{};
    Bytes bytes = Bytes(kCacheBlockBytes);

    uint32_t sum(size_t page) const {
      return block_sum(ByteSpan(bytes).subspan(page * kBlockBytes, kBlockBytes));
    }
  };
  using Position = std::list<Held>::iterator;
  /// What a read or write has in one block.
  struct Portion {
    uint64_t block = 0;  ///< Its offset.
    std::vector<Extent> pieces;
    Pages pages;
    uint64_t packed_at = 0;
    uint64_t bytes = 0;
  };

  /// Calls `visit` for each portion below `end`, until it fails.
  static Result<> for_each_portion(std::span<const Extent> extents, uint64_t end,
                                   const std::function<Result<>(const Portion&)>& visit);
  Held* find(uint64_t offset);
  /// Counts a hit or a miss. Null if the block is not here and cannot be brought.
  Held* use(uint64_t offset, bool fetch);
  Result<Held*> add(uint64_t offset, bool fetch);
  Result<> evict();
  /// A block that fails is dropped, unless it is dirty.
  Result<> check(Held& block, Pages pages);
  Result<> patch(Held& block, const Portion& portion, ByteSpan packed);
  Result<> write_out(Held& block);
  void erase(uint64_t offset);
  void count_as_clean(Held& block);

  OpenFragment& open_;
  std::optional<Generation> generation_;
  uint64_t most_blocks_ = 0;
  Replacement replacement_ = Replacement::kLru;
  std::list<Held> queue_;  ///< The next to leave comes first.
  std::map<uint64_t, Position> index_;
  std::vector<Position> seats_;  ///< In no order: to draw from.
  SeededRandom random_{1};
  uint64_t dirty_blocks_ = 0;
  uint64_t held_end_ = 0;  ///< Where the held writes end; 0 while no block is dirty.
  CacheCounts counts_;
};

}  // namespace adios
