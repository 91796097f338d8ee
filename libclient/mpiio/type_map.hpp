// A datatype as a tree. It calls no MPI, so any thread may use it.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "fragmenter/fragmenter.hpp"
#include "libclient/mpiio/representation.hpp"

namespace adios::mpiio {

/// So much data, in three measures. Positions within a type count stored bytes.
struct Amount {
  uint64_t stored_bytes = 0;
  uint64_t memory_bytes = 0;
  uint64_t elements = 0;
};

struct TypeMap;
using TypePtr = std::shared_ptr<const TypeMap>;

/// `repeat` blocks that start `stride` apart, each of `count` children an extent apart.
struct Run {
  TypePtr child;
  int64_t displacement = 0;
  uint64_t count = 1;
  uint64_t repeat = 1;
  int64_t stride = 0;
  Amount before;  ///< In the type's earlier runs. `compose` sets it.
};

struct Bounds {
  int64_t lower = 0;
  int64_t extent = 0;
  bool is_explicit = false;  ///< Such bounds outweigh those of the data in any type built on it.
};

/// How each piece lies to those before it, at worst.
enum class Arrangement : uint8_t { kAscending, kOverlapping, kDescending };

struct TypeMap {
  std::optional<Element> element;  ///< Of a leaf, which has no runs.
  std::vector<Run> runs;           ///< None is empty.
  Amount size;
  Bounds bounds;
  int64_t low = 0;  ///< The data lies from here up to `high`.
  int64_t high = 0;
  Arrangement arrangement = Arrangement::kAscending;

  uint64_t span() const { return static_cast<uint64_t>(high - low); }
  /// One piece, in order. Without meaning for memory whose data must be converted.
  bool is_solid() const {
    return arrangement == Arrangement::kAscending && span() == size.stored_bytes;
  }
  /// Any number of it are solid.
  bool is_dense() const { return is_solid() && bounds.extent == high - low; }
  /// The run that holds `position`.
  std::vector<Run>::const_iterator run_at(uint64_t position) const;
};

/// An element that takes up `bytes` where this type lies.
TypePtr leaf(const Element& element, uint64_t bytes);
/// Without `bounds`, those that follow from the runs, with no padding.
Result<TypePtr> compose(std::vector<Run> runs, std::optional<Bounds> bounds = {});

/// The whole elements that lie before `position`.
Amount whole_elements(const TypeMap& type, uint64_t position);

enum class Grain : uint8_t {
  kBytes,     ///< Pieces are as long as possible, and a range may start at any byte.
  kElements,  ///< A piece has elements of one kind, and a range holds whole ones.
};

/// Calls `visit(displacement, stored_bytes, part)` for each piece of `range`, until it returns
/// false. With kElements, `part` is the leaf. `type` is not a leaf.
template <class Visit>
bool walk(const TypeMap& type, int64_t origin, Range range, Grain grain, const Visit& visit) {
  if (range.empty()) return true;
  if (grain == Grain::kBytes && type.is_solid()) {
    return visit(origin + type.low + static_cast<int64_t>(range.begin), range.size(), type);
  }
  for (auto run = type.run_at(range.begin); !range.empty(); ++run) {
    const TypeMap& child = *run->child;
    const uint64_t unit = child.size.stored_bytes;
    const bool joined = grain == Grain::kBytes ? child.is_dense() : child.element.has_value();
    const uint64_t step = joined ? unit * run->count : unit;
    const auto steps = static_cast<int64_t>(joined ? 1 : run->count);

    const uint64_t start = range.begin - run->before.stored_bytes;
    uint64_t left = std::min(range.size(), unit * run->count * run->repeat - start);
    range.begin += left;
    int64_t block = static_cast<int64_t>(start / step) / steps;
    int64_t item = static_cast<int64_t>(start / step) % steps;
    for (uint64_t skip = start % step; left > 0; skip = 0) {
      const uint64_t bytes = std::min(step - skip, left);
      int64_t at = origin + run->displacement + block * run->stride + item * child.bounds.extent;
      if (joined && skip > 0) {
        at += static_cast<int64_t>(grain == Grain::kBytes ? skip : skip / unit * child.span());
      }
      if (!(joined ? visit(at + child.low, bytes, child)
                   : walk(child, at, {skip, skip + bytes}, grain, visit))) {
        return false;
      }
      left -= bytes;
      if (++item == steps) {
        item = 0;
        ++block;
      }
    }
  }
  return true;
}

}  // namespace adios::mpiio
