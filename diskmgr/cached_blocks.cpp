#include "diskmgr/cached_blocks.hpp"

#include <algorithm>

namespace adios {

Result<> CachedBlocks::for_each_portion(std::span<const Extent> extents, uint64_t end,
                                        const std::function<Result<>(const Portion&)>& visit) {
  Portion portion;
  const auto add_piece = [&](uint64_t at, uint64_t piece_end) -> Result<> {
    while (at < piece_end) {
      const uint64_t block = at - at % kCacheBlockBytes;
      if (block != portion.block && portion.bytes > 0) {
        ADIOS_TRY(visit(portion));
        portion = {.packed_at = portion.packed_at + portion.bytes};
      }
      const uint64_t length = std::min(piece_end, block + kCacheBlockBytes) - at;
      portion.block = block;
      portion.pieces.push_back({at, length});
      portion.bytes += length;
      for (uint64_t page = block_start(at); page < at + length; page += kBlockBytes) {
        portion.pages.set((page - block) / kBlockBytes);
      }
      at += length;
    }
    return {};
  };
  for (const Extent& extent : extents) {
    for (uint64_t index = 0; index < extent.count && extent.length > 0; ++index) {
      const uint64_t at = extent.offset + index * extent.pitch;
      if (at >= end) break;
      ADIOS_TRY(add_piece(at, std::min(at + extent.length, end)));
    }
  }
  return portion.bytes > 0 ? visit(portion) : Result<>();
}

Result<> CachedBlocks::bring_to(const Fragment& fragment) {
  const Generation known = generation_.value_or(fragment.generation);
  if (known > fragment.generation) return fail(Code::kStale, "the file has been truncated");
  if (known < fragment.generation) {
    // Emptying a file must work on a full device too.
    const bool emptied = std::ranges::any_of(fragment.cuts, [&](const FragmentCut& cut) {
      return cut.bytes == 0 && cut.generation > known && cut.generation <= fragment.generation;
    });
    if (!emptied) ADIOS_TRY(write_out());
    discard(0, kMaxFileBytes);
  }
  ADIOS_TRY(open_.bring_to(fragment));
  generation_ = fragment.generation;
  return {};
}

Result<Checked> CachedBlocks::read(std::span<const Extent> extents, MutableByteSpan packed) {
  Checked outcome;
  const auto copy = [&](const Portion& portion) -> Result<> {
    const MutableByteSpan target = packed.subspan(portion.packed_at, portion.bytes);
    if (Held* block = use(portion.block, true)) {
      ADIOS_TRY(check(*block, portion.pages));
      std::byte* to = target.data();
      for (const Extent& piece : portion.pieces) {
        to = std::copy_n(&block->bytes[piece.offset - portion.block], piece.length, to);
      }
    } else {
      // What kept the block out, such as damage, may not touch these bytes.
      ++counts_.device_reads;
      const Checked stored = ADIOS_TRY(open_.read(portion.pieces, target, false));
      std::ranges::fill(target.subspan(stored.real), std::byte{});
    }
    outcome = {outcome.real + portion.bytes, crc32c(target, outcome.checksum)};
    return {};
  };
  ADIOS_TRY(for_each_portion(extents, size(), copy));
  return outcome;
}

Result<> CachedBlocks::hold(std::span<const Extent> extents, ByteSpan packed) {
  return for_each_portion(extents, kMaxFileBytes, [&](const Portion& portion) -> Result<> {
    const uint64_t end = portion.pieces.back().end();
    Held* block = use(portion.block, portion.bytes < kCacheBlockBytes);
    if (block == nullptr) {
      ++counts_.device_writes;
      return open_.write(
          sum_write(portion.pieces, packed.subspan(portion.packed_at, portion.bytes)), end);
    }
    ADIOS_TRY(patch(*block, portion, packed));
    if (block->dirty.none()) ++dirty_blocks_;
    block->dirty |= portion.pages;
    held_end_ = std::max(held_end_, end);
    return {};
  });
}

Result<> CachedBlocks::write_through(const SummedWrite& write, uint64_t end) {
  // Clean blocks can be dropped if the write gets only halfway.
  const auto clean = [&](const Portion& portion) {
    Held* block = find(portion.block);
    return block != nullptr ? write_out(*block) : Result<>();
  };
  if (dirty_blocks_ > 0) ADIOS_TRY(for_each_portion(write.extents, end, clean));
  ++counts_.device_writes;
  Result<> written = open_.write(write, end);
  const auto follow = [&](const Portion& portion) {
    Held* block = find(portion.block);
    if (block != nullptr && !(written && patch(*block, portion, write.packed))) {
      erase(portion.block);
    }
    return Result<>();
  };
  ADIOS_TRY(for_each_portion(write.extents, end, follow));
  return written;
}

Result<bool> CachedBlocks::preload(uint64_t begin, uint64_t end) {
  for (uint64_t at = begin - begin % kCacheBlockBytes; at < std::min(end, size());
       at += kCacheBlockBytes) {
    if (queue_.size() >= most_blocks_) return false;
    if (find(at) == nullptr) ADIOS_TRY(add(at, true));
  }
  return end < size();
}

Result<> CachedBlocks::resize(uint64_t bytes, Replacement replacement) {
  most_blocks_ = bytes / kCacheBlockBytes;
  replacement_ = replacement;
  if (most_blocks_ == 0) ADIOS_TRY(write_out());  // In the order of the file.
  while (queue_.size() > most_blocks_) ADIOS_TRY(evict());
  return {};
}

Result<> CachedBlocks::write_out() {
  for (auto next = index_.begin(); dirty_blocks_ > 0; ++next) ADIOS_TRY(write_out(*next->second));
  return {};
}

void CachedBlocks::discard(uint64_t begin, uint64_t end) {
  auto next = index_.lower_bound(begin - begin % kCacheBlockBytes);
  while (next != index_.end() && next->first < end) erase((next++)->first);
}

CacheCounts CachedBlocks::counts() const {
  CacheCounts now = counts_;
  now.held_bytes = queue_.size() * kCacheBlockBytes;
  now.dirty_bytes = dirty_blocks_ * kCacheBlockBytes;
  return now;
}

CachedBlocks::Held* CachedBlocks::find(uint64_t offset) {
  const auto found = index_.find(offset);
  return found == index_.end() ? nullptr : &*found->second;
}

CachedBlocks::Held* CachedBlocks::use(uint64_t offset, bool fetch) {
  if (const auto found = index_.find(offset); found != index_.end()) {
    ++counts_.hits;
    if (replacement_ == Replacement::kLru) queue_.splice(queue_.end(), queue_, found->second);
    return &*found->second;
  }
  ++counts_.misses;
  if (most_blocks_ == 0) return nullptr;
  while (queue_.size() >= most_blocks_) {
    if (!evict()) return nullptr;
  }
  const Result<Held*> added = add(offset, fetch);
  return added ? *added : nullptr;
}

Result<CachedBlocks::Held*> CachedBlocks::add(uint64_t offset, bool fetch) {
  Held block{.offset = offset, .seat = seats_.size()};
  if (fetch && offset < open_.size()) {
    const Extent stored{offset, std::min(kCacheBlockBytes, open_.size() - offset)};
    ++counts_.device_reads;
    ADIOS_TRY(open_.read({&stored, 1}, MutableByteSpan(block.bytes).first(stored.length), false));
    for (size_t page = 0; page < kPages; ++page) block.sums[page] = block.sum(page);
  }
  const auto position = queue_.insert(queue_.end(), std::move(block));
  seats_.push_back(position);
  index_.emplace(offset, position);
  return &*position;
}

Result<> CachedBlocks::evict() {
  Held& victim =
      replacement_ == Replacement::kRandom ? *seats_[random_.below(seats_.size())] : queue_.front();
  ADIOS_TRY(write_out(victim));
  erase(victim.offset);
  return {};
}

Result<> CachedBlocks::check(Held& block, Pages pages) {
  for (size_t page = 0; page < kPages; ++page) {
    if (!pages[page] || block.sum(page) == block.sums[page]) continue;
    const uint64_t offset = block.offset + page * kBlockBytes;
    if (block.dirty.none()) erase(block.offset);
    return fail(Code::kCorrupt, "the bytes at {} of a fragment were damaged in the cache", offset);
  }
  return {};
}

Result<> CachedBlocks::patch(Held& block, const Portion& portion, ByteSpan packed) {
  if (portion.bytes < kCacheBlockBytes) ADIOS_TRY(check(block, portion.pages));
  const std::byte* from = &packed[portion.packed_at];
  for (const Extent& piece : portion.pieces) {
    std::copy_n(from, piece.length, &block.bytes[piece.offset - portion.block]);
    from += piece.length;
  }
  for (size_t page = 0; page < kPages; ++page) {
    if (portion.pages[page]) block.sums[page] = block.sum(page);
  }
  return {};
}

/// Only its dirty pages, so that holes stay holes.
Result<> CachedBlocks::write_out(Held& block) {
  if (block.dirty.none()) return {};
  ADIOS_TRY(check(block, block.dirty));
  // A failure may have closed the fragment. Its cuts were applied before the block came.
  ADIOS_TRY(open_.bring_to({.generation = generation_.value_or(Generation{})}));
  ++counts_.device_writes;
  for (size_t page = 0; page < kPages; ++page) {
    if (!block.dirty[page]) continue;
    const uint64_t begin = page * kBlockBytes;
    while (page + 1 < kPages && block.dirty[page + 1]) ++page;
    const uint64_t end = std::min((page + 1) * kBlockBytes, size() - block.offset);
    const Extent run{block.offset + begin, end - begin};
    ADIOS_TRY(open_.check_reach(run.end(), 0));
    ADIOS_TRY(open_.write(sum_write({&run, 1}, ByteSpan(block.bytes).subspan(begin, run.length)),
                          run.end()));
  }
  count_as_clean(block);
  return {};
}

void CachedBlocks::erase(uint64_t offset) {
  const auto found = index_.find(offset);
  if (found == index_.end()) return;
  const Position block = found->second;
  count_as_clean(*block);
  seats_.back()->seat = block->seat;
  seats_[block->seat] = seats_.back();
  seats_.pop_back();
  index_.erase(found);
  queue_.erase(block);
}

void CachedBlocks::count_as_clean(Held& block) {
  if (block.dirty.any() && --dirty_blocks_ == 0) held_end_ = 0;
  block.dirty.reset();
}

}  // namespace adios
