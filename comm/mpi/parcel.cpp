// Large parcels take turns in a few blocks. The allocator would hand their pages back to the
// kernel each time, and faulting them in again costs more than the copy.
#include "comm/mpi/parcel.hpp"

#include <mutex>

#include "common/result.hpp"

namespace adios::mpi {
namespace {

constexpr size_t kLeastRecycledBytes = 64 * kKiB;
constexpr size_t kMostSpareBlocks = 64;

struct SpareBlocks {
  std::mutex mutex;
  std::vector<std::byte*> blocks;
};

// Never destroyed: connections may end while the process does.
SpareBlocks& spare_blocks() {
  static SpareBlocks& spare = *new SpareBlocks;
  return spare;
}

std::byte* take_block() {
  auto& [mutex, blocks] = spare_blocks();
  const std::lock_guard lock(mutex);
  if (blocks.empty()) return new std::byte[kMaxParcelBytes];
  std::byte* block = blocks.back();
  blocks.pop_back();
  return block;
}

}  // namespace

Parcel::Parcel(int its_rank, size_t its_size)
    : rank(its_rank), size(its_size), memory(nullptr, Release{size >= kLeastRecycledBytes}) {
  ADIOS_INVARIANT(size <= kMaxParcelBytes);
  memory.reset(memory.get_deleter().recycled ? take_block() : new std::byte[size]);
}

void Parcel::Release::operator()(std::byte* block) const {
  if (recycled) {
    auto& [mutex, blocks] = spare_blocks();
    const std::lock_guard lock(mutex);
    if (blocks.size() < kMostSpareBlocks) return blocks.push_back(block);
  }
  delete[] block;
}

}  // namespace adios::mpi
