#include "fragmenter/fragmenter.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <queue>

#include "fragmenter/share.hpp"

namespace adios {
namespace {

/// From the first byte of `range` to its last.
Window window_of(const Pattern& view, Range range) {
  if (range.empty()) return {};
  return {view.offset_of(range.begin), std::min(view.offset_of(range.end - 1) + 1, kMaxFileBytes)};
}

/// Makes the last two extents one, if the last goes on in the rhythm of the one before.
void fold_last(std::vector<Extent>& extents) {
  if (extents.size() < 2) return;
  const Extent last = extents.back();
  Extent& before = extents[extents.size() - 2];
  const uint64_t pitch = last.offset - (before.end() - before.length);
  if (before.length != last.length || (before.count > 1 && before.pitch != pitch) ||
      (last.count > 1 && last.pitch != pitch)) {
    return;
  }
  before.pitch = pitch;
  before.count += last.count;
  extents.pop_back();
}

Extent strided(uint64_t offset, uint64_t length, uint64_t pitch, uint64_t count) {
  if (count == 1 || pitch == length) return {.offset = offset, .length = length * count};
  return {offset, length, pitch, count};
}

/// The most that `append` adds to a list that is not empty.
constexpr uint64_t kMostAppended = 2;

void append(std::vector<Extent>& extents, Extent next) {
  if (!extents.empty() && extents.back().end() == next.offset) {
    // The two pieces that touch leave their extents and become one.
    const Extent last = extents.back();
    extents.pop_back();
    if (last.count > 1) {
      extents.push_back(strided(last.offset, last.length, last.pitch, last.count - 1));
    }
    extents.push_back({.offset = next.offset - last.length, .length = last.length + next.length});
    fold_last(extents);
    if (next.count == 1) return;
    next = strided(next.offset + next.pitch, next.length, next.pitch, next.count - 1);
  }
  extents.push_back(next);
  fold_last(extents);
}

/// With the whole-file view, a share is one stretch of the fragment.
Batch whole_file_batch(const Pattern& slot, Range range, uint64_t max_bytes) {
  const uint64_t first = slot.bytes_before(range.begin);
  const uint64_t share = slot.bytes_before(range.end) - first;
  Batch batch{.range = range, .bytes = std::min(share, max_bytes)};
  if (batch.bytes < share) batch.range.end = slot.offset_of(first + batch.bytes);
  if (batch.bytes > 0) batch.extents.push_back({.offset = first, .length = batch.bytes});
  return batch;
}

struct StridedCopy {
  std::byte* to;
  uint64_t to_pitch;
  const std::byte* from;
  uint64_t from_pitch;
  uint64_t length;
  uint64_t count;
};

/// For pieces of kWidth to 2 * kWidth bytes: two moves of a fixed size, which may overlap, cost a
/// fraction of a call to memcpy.
template <size_t kWidth>
void copy_short(StridedCopy job) {
  const uint64_t tail = job.length - kWidth;
  for (uint64_t piece = 0; piece < job.count; ++piece) {
    std::byte* to = job.to + piece * job.to_pitch;
    const std::byte* from = job.from + piece * job.from_pitch;
    std::memcpy(to, from, kWidth);
    std::memcpy(to + tail, from + tail, kWidth);
  }
}

void copy(StridedCopy job) {
  if (job.to_pitch == job.from_pitch) {
    // One side is always packed, so here both are.
    std::memcpy(job.to, job.from, job.length * job.count);
  } else if (job.length <= 2) {
    copy_short<1>(job);
  } else if (job.length <= 4) {
    copy_short<2>(job);
  } else if (job.length <= 8) {
    copy_short<4>(job);
  } else if (job.length <= 16) {
    copy_short<8>(job);
  } else if (job.length <= 32) {
    copy_short<16>(job);
  } else if (job.length <= 64) {
    copy_short<32>(job);
  } else {
    for (uint64_t piece = 0; piece < job.count; ++piece) {
      std::memcpy(job.to + piece * job.to_pitch, job.from + piece * job.from_pitch, job.length);
    }
  }
}

/// Calls `move(segment, bytes before it)` for the first `max_bytes` of a share.
template <class Move>
uint64_t move_share(const Pattern& view, Range range, const Pattern& slot, uint64_t memory_bytes,
                    uint64_t max_bytes, Move move) {
  ADIOS_INVARIANT(range.empty() || range.size() <= memory_bytes);
  ShareWalk walk(view, slot, window_of(view, range));
  uint64_t moved = 0;
  while (moved < max_bytes && walk.find()) {
    const Segment segment = walk.take(max_bytes - moved);
    move(segment, moved);
    moved += segment.bytes();
  }
  return moved;
}

}  // namespace

Fragmenter::Fragmenter(std::vector<Pattern> patterns, uint64_t stripe_bytes, uint64_t seed)
    : patterns_(std::make_shared<const std::vector<Pattern>>(std::move(patterns))),
      stripe_bytes_(stripe_bytes),
      order_(seed, slots()) {}

Result<Fragmenter> Fragmenter::make(const Layout& layout) {
  if (layout.redundancy != Redundancy::kCopies) {
    return fail(Code::kVersion, "the layout uses an unknown kind of redundancy ({})",
                raw(layout.redundancy));
  }
  std::vector<Pattern> patterns = ADIOS_TRY(Pattern::of_slots(layout));
  return Fragmenter(std::move(patterns), layout.stripe_bytes, layout.seed);
}

uint32_t Fragmenter::slots() const { return static_cast<uint32_t>(patterns_->size()); }

const Pattern& Fragmenter::pattern_of(uint32_t slot) const {
  ADIOS_INVARIANT(slot < slots());
  return (*patterns_)[slot];
}

uint64_t Fragmenter::local_offset(uint32_t slot, uint64_t file_offset) const {
  return pattern_of(slot).bytes_before(file_offset);
}

uint64_t Fragmenter::file_end(uint32_t slot, uint64_t fragment_bytes) const {
  if (fragment_bytes == 0) return 0;
  return std::min(pattern_of(slot).offset_of(fragment_bytes - 1) + 1, kMaxFileBytes);
}

void Fragmenter::for_each_run(uint64_t offset, uint64_t length,
                              const std::function<bool(const Run&)>& visit) const {
  if (offset >= kMaxFileBytes) return;
  const uint64_t end = offset + std::min(length, kMaxFileBytes - offset);
  using Next = std::pair<uint64_t, uint32_t>;  // A slot's next byte, and the slot.
  std::priority_queue<Next, std::vector<Next>, std::greater<>> queue;
  const auto enqueue = [&](uint32_t slot, uint64_t from) {
    const uint64_t next = std::max(from, pattern_of(slot).stretch_from(from).pieces.offset);
    if (next < end) queue.emplace(next, slot);
  };
  for (uint32_t slot = 0; slot < slots(); ++slot) enqueue(slot, offset);

  // A run lasts until another slot's next byte, however many pieces it is written as.
  while (!queue.empty()) {
    const auto [begin, slot] = queue.top();
    queue.pop();
    const uint64_t run_end = queue.empty() ? end : std::max(queue.top().first, begin + 1);
    if (!visit({begin, run_end - begin, slot, local_offset(slot, begin)})) return;
    enqueue(slot, run_end);
  }
}

std::vector<uint32_t> Fragmenter::owners(const Pattern& view, Range range) const {
  const Window window = window_of(view, range);
  if (window.begin >= window.end) return {};
  // Without stripes, or with a whole round of them, any slot may have a share.
  uint64_t first = 0;
  uint64_t stripes = kUnlimited;
  if (stripe_bytes_ != 0) {
    first = window.begin / stripe_bytes_;
    stripes = (window.end - 1) / stripe_bytes_ - first + 1;
  }
  std::vector<uint32_t> found;
  if (stripes >= uint64_t{slots()} * (order_.is_round_robin() ? 1 : 2)) {
    found.resize(slots());
    std::iota(found.begin(), found.end(), 0);
  } else {
    for (uint64_t next = 0; next < stripes; ++next) found.push_back(order_.slot_of(first + next));
    std::ranges::sort(found);
    found.erase(std::ranges::unique(found).begin(), found.end());
  }
  const bool all_own = stripe_bytes_ != 0 && window.end - window.begin == range.size();
  std::erase_if(found, [&](uint32_t slot) {
    return !all_own && count_share(view, pattern_of(slot), window, 1).bytes == 0;
  });
  return found;
}

Batch Fragmenter::next_batch(const Pattern& view, Range range, uint32_t slot, uint64_t max_bytes,
                             uint64_t max_entries) const {
  // Between two segments, each of the patterns may have to catch up with the other.
  constexpr uint64_t kStepsPerEntry = 4;
  if (range.empty()) return {.range = range};
  max_bytes = std::max<uint64_t>(max_bytes, 1);
  max_entries = std::clamp<uint64_t>(max_entries, 1, kUnlimited / kStepsPerEntry);
  if (view.is_whole_file()) return whole_file_batch(pattern_of(slot), range, max_bytes);

  const Window window = window_of(view, range);
  ShareWalk walk(view, pattern_of(slot), window, kStepsPerEntry * max_entries);
  Batch batch{.range = range};
  // `find` comes first so that a full batch also settles the other slots' bytes that follow it.
  while (walk.find() && batch.bytes < max_bytes &&
         (batch.extents.empty() || batch.extents.size() + kMostAppended <= max_entries)) {
    const Segment segment = walk.take(max_bytes - batch.bytes);
    append(batch.extents,
           strided(segment.local_offset, segment.length, segment.local_pitch, segment.count));
    batch.bytes += segment.bytes();
  }
  if (walk.offset() < window.end) batch.range.end = view.bytes_before(walk.offset());
  return batch;
}

uint64_t Fragmenter::share_bytes(const Pattern& view, Range range, uint32_t slot) const {
  return count_share(view, pattern_of(slot), window_of(view, range), kUnlimited).bytes;
}

uint64_t Fragmenter::position_of(const Pattern& view, Range range, uint32_t slot,
                                 uint64_t index) const {
  ADIOS_INVARIANT(index < kMaxFileBytes);
  const ShareCount tally = count_share(view, pattern_of(slot), window_of(view, range), index + 1);
  ADIOS_INVARIANT(tally.bytes > index);
  return view.bytes_before(tally.end - 1);
}

std::optional<std::vector<Range>> Fragmenter::pieces(const Pattern& view, Range range,
                                                     uint32_t slot, size_t most) const {
  std::vector<Range> found;
  ShareWalk walk(view, pattern_of(slot), window_of(view, range));
  while (walk.find()) {
    const Segment segment = walk.take(kUnlimited);
    const Extent extent =
        strided(segment.position, segment.length, segment.view_pitch, segment.count);
    if (extent.count > most) return std::nullopt;
    for (uint64_t piece = 0; piece < extent.count; ++piece) {
      const uint64_t begin = extent.offset + piece * extent.pitch;
      if (found.empty() || found.back().end != begin) found.push_back({begin, begin});
      found.back().end += extent.length;
    }
    if (found.size() > most) return std::nullopt;
  }
  return found;
}

uint64_t Fragmenter::gather(const Pattern& view, Range range, uint32_t slot, ByteSpan memory,
                            MutableByteSpan packed) const {
  return move_share(view, range, pattern_of(slot), memory.size(), packed.size(),
                    [&](const Segment& segment, uint64_t moved) {
                      copy({&packed[moved], segment.length, &memory[segment.position - range.begin],
                            segment.view_pitch, segment.length, segment.count});
                    });
}

uint64_t Fragmenter::scatter(const Pattern& view, Range range, uint32_t slot, ByteSpan packed,
                             MutableByteSpan memory) const {
  return move_share(view, range, pattern_of(slot), memory.size(), packed.size(),
                    [&](const Segment& segment, uint64_t moved) {
                      copy({&memory[segment.position - range.begin], segment.view_pitch,
                            &packed[moved], segment.length, segment.length, segment.count});
                    });
}

void Fragmenter::clear(const Pattern& view, Range range, uint32_t slot,
                       MutableByteSpan memory) const {
  move_share(view, range, pattern_of(slot), memory.size(), kUnlimited,
             [&](const Segment& segment, uint64_t /*moved*/) {
               const Extent extent = strided(segment.position - range.begin, segment.length,
                                             segment.view_pitch, segment.count);
               for (uint64_t piece = 0; piece < extent.count; ++piece) {
                 std::memset(&memory[extent.offset + piece * extent.pitch], 0, extent.length);
               }
             });
}

}  // namespace adios
