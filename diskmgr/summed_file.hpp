#pragma once

#include <functional>

#include "diskmgr/block_sum.hpp"
#include "diskmgr/sum_table.hpp"

namespace adios {

/// A fragment's file together with its sums: what checks one against the other, and what changes
/// both. The note must allow for a change before it is made.
class SummedFile {
 public:
  /// Whether damage matters in the block at an offset.
  using Needs = std::function<bool(uint64_t)>;

  /// `sums` is null for a fragment that carries none.
  SummedFile(DeviceMedium& medium, const FragmentName& name, BackendFile& file, SumTable* sums)
      : medium_(medium), name_(name), file_(file), sums_(sums) {}

  uint64_t size() const { return file_.size(); }
  bool has_sums() const { return sums_ != nullptr; }

  /// Reads whole blocks, of which the last may end with the file, and continues `crc` over them
  /// unless it is null. Returns whether all are sound; kCorrupt if one that it `needs` is not.
  Result<bool> read(uint64_t offset, MutableByteSpan target, const Needs& needs, uint32_t* crc);
  /// `sums` are those that the blocks it touches have afterwards; `were_sound` says that all of
  /// these were checked. After a failure, the sums follow the part that was written.
  Result<> write(uint64_t offset, ByteSpan source, std::span<const uint32_t> sums, bool were_sound);
  /// `end` is within the file.
  Result<> punch(uint64_t begin, uint64_t end);

  // These need sums.

  /// The sum of a block once bytes [begin, end) of the file, which lie in it, are zeros. It is as
  /// wrong as the present sum, so damage stays damage.
  Result<uint32_t> sum_without(uint64_t begin, uint64_t end);
  /// Takes blocks [first, end) as they are, as far as the file goes.
  Result<> recompute(uint64_t first, uint64_t end);
  /// The same for the bytes from `offset` on, whose sums were cut. `sum` is what the block of
  /// `offset` had when it ended there; what lies before `offset` stays checked by it.
  Result<> recompute_after(uint64_t offset, uint32_t sum);

 private:
  /// Unchecked.
  Result<> fetch(uint64_t offset, MutableByteSpan target);
  /// The sum of a block that has bytes [begin, end) of the file, and zeros around them.
  Result<uint32_t> sum_of_part(uint64_t begin, uint64_t end);
  Result<> recompute_data(uint64_t first, uint64_t end);
  Result<> follow_failed_write(uint64_t offset, ByteSpan source, std::span<const uint32_t> sums,
                               uint64_t sound_from);

  DeviceMedium& medium_;
  const FragmentName& name_;
  BackendFile& file_;
  SumTable* const sums_;
};

}  // namespace adios
