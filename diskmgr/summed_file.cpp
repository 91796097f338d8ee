#include "diskmgr/summed_file.hpp"

#include <algorithm>

#include "diskmgr/aligned_buffer.hpp"

namespace adios {
namespace {

constexpr uint64_t kBlocksAtOnce = 256;

ByteSpan nth_block(ByteSpan bytes, uint64_t index) {
  bytes = bytes.subspan(index * kBlockBytes);
  return bytes.first(std::min<uint64_t>(bytes.size(), kBlockBytes));
}

/// Whether `found` is a hole into which a first part of `wanted` was written.
bool is_partly_filled_hole(ByteSpan found, ByteSpan wanted) {
  return std::all_of(std::ranges::mismatch(found, wanted).in1, found.end(),
                     [](std::byte byte) { return byte == std::byte{}; });
}

}  // namespace

Result<> SummedFile::fetch(uint64_t offset, MutableByteSpan target) {
  ++medium_.disk_calls;
  return file_.read(offset, target);
}

Result<bool> SummedFile::read(uint64_t offset, MutableByteSpan target, const Needs& needs,
                              uint32_t* crc) {
  ADIOS_TRY(fetch(offset, target));
  if (sums_ == nullptr) {
    if (crc != nullptr) *crc = crc32c(target, *crc);
    return true;
  }
  bool sound = true;
  std::array<uint32_t, kBlocksAtOnce> stored{};
  const uint64_t count = blocks_in(target.size());
  for (uint64_t index = 0; index < count; ++index) {
    if (index % kBlocksAtOnce == 0) {
      ADIOS_TRY(sums_->get(offset / kBlockBytes + index,
                           std::span(stored).first(std::min(kBlocksAtOnce, count - index))));
    }
    const ByteSpan block = nth_block(target, index);
    const uint32_t sum = block_sum(block);
    if (crc != nullptr) {
      *crc = block.size() == kBlockBytes ? crc32c_after_block(*crc, sum) : crc32c(block, *crc);
    }
    if (sum == stored[index % kBlocksAtOnce]) continue;
    sound = false;
    if (const uint64_t at = offset + index * kBlockBytes; needs(at)) {
      return fail(Code::kCorrupt, "the fragment {} fails its checksum at offset {}",
                  medium_.path_of(name_), at);
    }
  }
  return sound;
}

Result<> SummedFile::write(uint64_t offset, ByteSpan source, std::span<const uint32_t> sums,
                           bool were_sound) {
  const uint64_t first = offset / kBlockBytes;
  const uint64_t old_size = size();
  if (sums_ != nullptr) ADIOS_TRY(sums_->reserve(first, first + sums.size()));
  ++medium_.disk_calls;
  Result<> written = file_.write(offset, source);
  if (sums_ == nullptr || written.is(Code::kLost)) return written;
  if (written) return sums_->set(first, sums);
  // If the file grew, the write got past all the old bytes that it did not check.
  const uint64_t sound_from = were_sound ? 0 : size() > old_size ? block_start(old_size) : size();
  if (!follow_failed_write(offset, source, sums, sound_from)) sums_->lapse();
  return written;
}

Result<> SummedFile::follow_failed_write(uint64_t offset, ByteSpan source,
                                         std::span<const uint32_t> sums, uint64_t sound_from) {
  AlignedBuffer buffer;
  for (uint64_t at = block_start(offset); at < size() && !sums.empty(); at += kBlockBytes) {
    const MutableByteSpan block = buffer.take(std::min(kBlockBytes, size() - at));
    ADIOS_TRY(fetch(at, block));
    const uint32_t sum = block_sum(block);
    if (sum != sums.front()) {
      // The write stopped here. The block is torn, or untouched and perhaps damaged.
      const bool was_hole = ADIOS_TRY(sums_->get(at / kBlockBytes)) == 0;
      const bool torn = at >= sound_from || at < offset ||
                        (was_hole && is_partly_filled_hole(block, source.subspan(at - offset)));
      return torn ? sums_->set(at / kBlockBytes, sum) : Result<>();
    }
    ADIOS_TRY(sums_->set(at / kBlockBytes, sum));
    sums = sums.subspan(1);
  }
  return {};
}

Result<> SummedFile::punch(uint64_t begin, uint64_t end) {
  if (sums_ == nullptr) return file_.punch(begin, end - begin);
  const uint64_t whole_begin = round_to_blocks(begin);
  const uint64_t whole_end = end == size() ? round_to_blocks(end) : block_start(end);
  std::vector<std::pair<uint64_t, uint32_t>> edges;
  for (const auto& [from, to] : {std::pair(begin, std::min(whole_begin, end)),
                                 std::pair(std::max(whole_begin, whole_end), end)}) {
    if (from >= to) continue;
    const uint32_t sum = ADIOS_TRY(sum_without(from, to));
    edges.emplace_back(from / kBlockBytes, sum);
  }
  Result<> outcome = file_.punch(begin, end - begin);
  if (outcome.is(Code::kLost) || outcome.is(Code::kUnsupported)) return outcome;
  for (const auto& [block, sum] : edges) {
    if (outcome) outcome = sums_->set(block, sum);
  }
  if (outcome) outcome = sums_->clear(whole_begin / kBlockBytes, whole_end / kBlockBytes);
  if (!outcome) sums_->lapse();
  return outcome;
}

Result<uint32_t> SummedFile::sum_of_part(uint64_t begin, uint64_t end) {
  if (begin >= end) return 0U;
  std::array<std::byte, kBlockBytes> block{};
  ADIOS_TRY(fetch(begin, std::span(block).subspan(begin % kBlockBytes, end - begin)));
  return block_sum(block);
}

Result<uint32_t> SummedFile::sum_without(uint64_t begin, uint64_t end) {
  const uint64_t start = block_start(begin);
  AlignedBuffer buffer;
  const MutableByteSpan block = buffer.take(std::min(kBlockBytes, size() - start));
  ADIOS_TRY(fetch(start, block));
  const uint32_t error = ADIOS_TRY(sums_->get(start / kBlockBytes)) ^ block_sum(block);
  std::ranges::fill(block.subspan(begin - start, end - begin), std::byte{});
  return block_sum(block) ^ error;
}

Result<> SummedFile::recompute(uint64_t first, uint64_t end) {
  end = std::min(end, blocks_in(size()));
  while (first < end) {
    const uint64_t data = ADIOS_TRY(file_.seek(first * kBlockBytes, true));
    const uint64_t data_block = data < size() ? std::min(data / kBlockBytes, end) : end;
    ADIOS_TRY(sums_->clear(first, data_block));
    if (data_block == end) break;
    const uint64_t hole = ADIOS_TRY(file_.seek(data, false));
    first = std::clamp(blocks_in(hole), data_block + 1, end);
    ADIOS_TRY(recompute_data(data_block, first));
  }
  return {};
}

Result<> SummedFile::recompute_data(uint64_t first, uint64_t end) {
  AlignedBuffer buffer;
  for (; first < end; first += kBlocksAtOnce) {
    const uint64_t count = std::min(kBlocksAtOnce, end - first);
    const uint64_t offset = first * kBlockBytes;
    const MutableByteSpan bytes = buffer.take(std::min(count * kBlockBytes, size() - offset));
    ADIOS_TRY(fetch(offset, bytes));
    std::array<uint32_t, kBlocksAtOnce> sums{};
    for (uint64_t index = 0; index < count; ++index)
      sums[index] = block_sum(nth_block(bytes, index));
    ADIOS_TRY(sums_->set(first, std::span(sums).first(count)));
    // On a full disk they stay in memory, so that the fragment can be read.
    if (Result<> spilled = sums_->spill(); !spilled && !spilled.is(Code::kNoSpace)) return spilled;
  }
  return {};
}

Result<> SummedFile::recompute_after(uint64_t offset, uint32_t sum) {
  if (offset % kBlockBytes != 0) {
    const uint64_t end = std::min(round_to_blocks(offset), size());
    const uint32_t added = ADIOS_TRY(sum_of_part(offset, end));
    ADIOS_TRY(sums_->set(offset / kBlockBytes, sum ^ added));  // The sum is linear in the bytes.
  }
  return recompute(blocks_in(offset), blocks_in(size()));
}

}  // namespace adios
