#include "libclient/block_cache.hpp"

#include <algorithm>
#include <bit>
#include <cstring>

namespace adios {
namespace {

/// What a block counts for besides its bytes: its nodes in the list and the map.
constexpr uint64_t kBookkeepingBytes = 160;
/// Fetching across a narrower gap costs less than keeping the records apart.
constexpr uint64_t kWideGapBytes = kKiB;
/// A run of even reads is trusted to go on for this many times its length.
constexpr uint64_t kRunTrust = 8;

}  // namespace

BlockCache::BlockCache(FilePtr file, uint64_t capacity_bytes)
    : file_(std::move(file)),
      block_bytes_(std::clamp<uint64_t>(std::bit_floor(capacity_bytes / 8), 1, kFullBlockBytes)),
      fetch_bytes_(std::min(capacity_bytes / 2, kMaxFetchBytes)),
      counts_{.capacity_bytes = capacity_bytes} {}

Result<ReadCount> BlockCache::read(uint64_t offset, MutableByteSpan memory) {
  if (memory.empty() || offset > kMaxFileBytes) return file_->read(offset, memory);
  const Range wanted{offset, offset + memory.size()};
  std::unique_lock lock(mutex_);
  note(wanted);
  if (copy_out(wanted, memory.data())) {
    ++counts_.hits;
    return ReadCount{.real = memory.size()};
  }
  ++counts_.misses;
  const Extent extent = plan(wanted);
  const uint64_t clearings = clearings_;
  lock.unlock();
  if (memory.size() > fetch_bytes_) return file_->read(offset, memory);

  Bytes fetched(extent.bytes());
  const Result<uint64_t> arrived = fetch(extent, fetched);
  // The caller's own bytes may lie on servers that are well.
  if (!arrived) return file_->read(offset, memory);
  const uint64_t skipped = std::min(offset - extent.offset, *arrived);
  const uint64_t real = std::min<uint64_t>(memory.size(), *arrived - skipped);
  std::memcpy(memory.data(), fetched.data() + skipped, real);

  lock.lock();
  for (uint64_t at = 0; at < *arrived && clearings == clearings_; at += extent.length) {
    keep(extent.offset + at / extent.length * extent.pitch,
         std::span(fetched).subspan(at, std::min(extent.length, *arrived - at)));
  }
  return ReadCount{real, memory.size() - real};
}

/// Returns the real bytes.
Result<uint64_t> BlockCache::fetch(const Extent& extent, MutableByteSpan into) const {
  if (extent.pitch == extent.length) return ADIOS_TRY(file_->read(extent.offset, into)).real;
  const View records{.skip_header = extent.offset,
                     .skip = extent.pitch - extent.length,
                     .blocks = {{.count = extent.length}}};
  const FileView view = ADIOS_TRY(FileView::make(records));
  return ADIOS_TRY(file_->read(0, into, view)).real;
}

void BlockCache::note(Range wanted) {
  const bool follows = wanted.size() == last_read_.size() && wanted.begin >= last_read_.end;
  const uint64_t pitch = follows ? wanted.begin - last_read_.begin : 0;
  repeats_ = follows && pitch == pitch_ ? repeats_ + 1 : 0;
  pitch_ = pitch;
  last_read_ = wanted;
}

/// False, with `into` untouched, unless every byte is here.
bool BlockCache::copy_out(Range wanted, std::byte* into) {
  const auto first = by_end_.upper_bound(wanted.begin);
  auto last = first;
  for (uint64_t at = wanted.begin; at < wanted.end; at = last++->first) {
    if (last == by_end_.end() || last->second->range.begin > at) return false;
  }
  for (auto entry = first; entry != last; ++entry) {
    const Kept& kept = *entry->second;
    const uint64_t from = std::max(kept.range.begin, wanted.begin);
    std::memcpy(into + (from - wanted.begin), &kept.data[from - kept.range.begin],
                std::min(kept.range.end, wanted.end) - from);
    order_.splice(order_.end(), order_, entry->second);
  }
  return true;
}

/// Each piece becomes a block.
Extent BlockCache::plan(Range wanted) const {
  const uint64_t size = wanted.size();
  if (repeats_ > 0 && pitch_ - size >= kWideGapBytes) {
    const uint64_t records =
        std::min(repeats_ * kRunTrust, fetch_bytes_ / (size + kBookkeepingBytes));
    return {wanted.begin, size, pitch_, std::max<uint64_t>(records, 1)};
  }
  const uint64_t begin = wanted.begin - wanted.begin % block_bytes_;
  const uint64_t ahead = std::min(repeats_ * kRunTrust * pitch_, fetch_bytes_);
  const uint64_t bytes = std::max(wanted.end - begin, ahead);
  return {begin, block_bytes_, block_bytes_, (bytes + block_bytes_ - 1) / block_bytes_};
}

/// Blocks that lie within the new one give way to it, and it gives way to those that reach out.
void BlockCache::keep(uint64_t offset, ByteSpan bytes) {
  const Range offered{offset, offset + bytes.size()};
  Range range = offered;
  for (auto next = by_end_.upper_bound(offset); next != by_end_.end();) {
    const auto kept = next++->second;
    if (kept->range.begin >= offered.end) break;
    if (kept->range.begin < offered.begin) {
      range.begin = kept->range.end;
    } else if (kept->range.end > offered.end) {
      range.end = kept->range.begin;
    } else {
      drop(kept);
    }
  }
  const uint64_t cost = range.size() + kBookkeepingBytes;
  if (range.empty() || cost > counts_.capacity_bytes) return;
  bytes = bytes.subspan(range.begin - offset, range.size());
  while (counts_.used_bytes + cost > counts_.capacity_bytes) drop(order_.begin());
  // It enters the order last, so that an allocation that fails leaves no trace.
  Order fresh;
  fresh.push_back({range, Bytes(bytes.begin(), bytes.end())});
  by_end_.emplace(range.end, fresh.begin());
  order_.splice(order_.end(), fresh);
  counts_.used_bytes += cost;
}

void BlockCache::drop(Order::iterator kept) {
  counts_.used_bytes -= kept->data.size() + kBookkeepingBytes;
  by_end_.erase(kept->range.end);
  order_.erase(kept);
}

void BlockCache::clear() {
  const std::lock_guard lock(mutex_);
  by_end_.clear();
  order_.clear();
  counts_.used_bytes = 0;
  ++clearings_;
}

ClientCacheCounts BlockCache::counts() const {
  const std::lock_guard lock(mutex_);
  return counts_;
}

}  // namespace adios
