// Which bytes lie where, as plain values.
#pragma once

#include <vector>

#include "common/codec.hpp"
#include "common/ids.hpp"

namespace adios {

struct View;

/// Skips `offset` bytes, then takes `count` units `repeat` times, `stride` bytes apart.
struct Block {
  uint64_t offset = 0;
  uint64_t repeat = 1;
  uint64_t count = 0;
  uint64_t stride = 0;
  /// Empty: a unit is one byte. Else one view: a unit is one pass of it, both skips included.
  std::vector<View> nested;

  bool operator==(const Block&) const = default;
  ADIOS_FIELDS(offset, repeat, count, stride, nested)
};

/// A set of a file's bytes: those a device stores, or those a process touches. After
/// `skip_header` bytes, the blocks and then `skip` bytes repeat without end.
struct View {
  uint64_t skip_header = 0;
  uint64_t skip = 0;
  std::vector<Block> blocks;

  bool operator==(const View&) const = default;
  ADIOS_FIELDS(skip_header, skip, blocks)
};

/// The place of one fragment.
struct Slot {
  std::vector<DeviceId> devices;  ///< One for each copy.

  bool operator==(const Slot&) const = default;
  ADIOS_FIELDS(devices)
};

enum class Redundancy : uint8_t { kCopies = 0 };

/// Stored with each file.
struct Layout {
  uint32_t version = 1;
  Redundancy redundancy = Redundancy::kCopies;
  /// Not zero: shorthand for the views of round-robin stripes of this size.
  uint64_t stripe_bytes = 0;
  /// Else one for each slot. Bytes below the smallest `skip_header` belong to the first.
  std::vector<View> views;
  std::vector<Slot> slots;
  /// Not zero, with stripes only: each round of them is in another order. See Shuffle.
  uint64_t seed = 0;

  bool operator==(const Layout&) const = default;
  ADIOS_FIELDS(version, redundancy, stripe_bytes, views, slots, seed)
};

constexpr size_t kMaxSlots = 4096;
/// Views within views, the outermost included.
constexpr size_t kMaxViewDepth = 100;
/// Of one view, and of all views of a layout together. A nested view counts as a block too, which
/// keeps the encoding under 12 MiB.
constexpr size_t kMaxBlocks = 250'000;

}  // namespace adios
