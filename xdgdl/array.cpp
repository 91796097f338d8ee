#include "xdgdl/array.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "common/text.hpp"
#include "xdgdl/description.hpp"

namespace adios {
namespace {

constexpr uint64_t kMaxProcesses = INT32_MAX;

/// A dimension whose indices are dealt out in turn, `block` at a time, to `places` places.
struct Axis {
  uint64_t extent = 0;
  uint64_t block = 0;
  uint64_t places = 0;

  /// The first index of a place; the extent if it gets none.
  uint64_t start_of(uint64_t place) const {
    return static_cast<uint64_t>(std::min<__uint128_t>(__uint128_t{place} * block, extent));
  }
};

struct Interval {
  uint64_t begin = 0;
  uint64_t end = 0;
};

/// A range of places on each axis.
using Box = std::vector<Interval>;

/// What is taken of one slice of the array: nothing, all, or a view whose period is the slice.
struct Part {
  bool whole = false;
  View view;
  size_t blocks = 0;  ///< As kMaxBlocks counts them.

  bool empty() const { return !whole && view.blocks.empty(); }
};

/// Builds a Part from left to right.
class Line {
 public:
  /// Takes `unit` of each of `slices`, and does so `repeat` times, `pitch` slices apart.
  void take(const Part& unit, uint64_t slice_bytes, Interval slices, uint64_t repeat = 1,
            uint64_t pitch = 0) {
    if (unit.empty() || slices.begin >= slices.end) return;
    uint64_t count = slices.end - slices.begin;
    if (count == pitch) count *= std::exchange(repeat, 1);
    Block block{.offset = slices.begin * slice_bytes - end_,
                .repeat = repeat,
                .count = unit.whole ? count * slice_bytes : count,
                .stride = repeat > 1 ? (pitch - count) * slice_bytes : 0};
    if (!unit.whole) block.nested.push_back(unit.view);
    part_.view.blocks.push_back(std::move(block));
    part_.blocks += unit.whole ? 1 : unit.blocks + 2;
    end_ = (slices.begin + (repeat - 1) * pitch + count) * slice_bytes;
    if (unit.whole) solid_bytes_ += repeat * count * slice_bytes;
  }

  Part finish(uint64_t bytes) {
    if (solid_bytes_ == bytes) return {.whole = true};
    part_.view.skip = bytes - end_;
    return std::move(part_);
  }

 private:
  Part part_;
  uint64_t end_ = 0;
  uint64_t solid_bytes_ = 0;
};

Error too_intricate() {
  return fail(Code::kLimit, "the distribution needs more than {} blocks", kMaxBlocks);
}

/// Turns boxes of places into the view of their elements.
class Selector {
 public:
  Selector(std::vector<Axis> axes, ArrayOrder order, uint64_t array_bytes)
      : axes_(std::move(axes)), order_(order), array_bytes_(array_bytes) {}

  /// All calls together yield at most kMaxBlocks blocks.
  Result<std::optional<View>> view_of(const std::vector<Box>& boxes) {
    std::vector<const Box*> all;
    all.reserve(boxes.size());
    for (const Box& box : boxes) all.push_back(&box);
    Part part = ADIOS_TRY(select(all, 0, array_bytes_));
    if (part.empty()) return std::optional<View>();
    if (part.whole) return View{.blocks = {Block{.count = array_bytes_}}};
    blocks_left_ -= part.blocks;
    return std::move(part.view);
  }

 private:
  /// Neighbouring places that take the same part of each of their slices.
  struct Band {
    Interval indices;  ///< In the first round of dealing.
    Part unit;
  };

  /// `depth` counts the axes from the one that runs slowest in the file.
  Result<Part> select(const std::vector<const Box*>& boxes, size_t depth, uint64_t bytes) {
    if (boxes.empty() || depth == axes_.size()) return Part{.whole = !boxes.empty()};
    if (steps_left_-- == 0) return too_intricate();
    const size_t index = order_ == ArrayOrder::kRow ? depth : axes_.size() - 1 - depth;
    const Axis& axis = axes_[index];
    const uint64_t slice_bytes = bytes / axis.extent;

    std::set<uint64_t> edges;
    for (const Box* box : boxes) edges.insert({(*box)[index].begin, (*box)[index].end});
    std::vector<Band> bands;
    for (auto low = edges.begin(), high = std::next(low); high != edges.end(); low = high++) {
      const Interval indices{axis.start_of(*low), axis.start_of(*high)};
      if (indices.begin == indices.end) break;
      std::vector<const Box*> inside;
      for (const Box* box : boxes) {
        if ((*box)[index].begin <= *low && *low < (*box)[index].end) inside.push_back(box);
      }
      Part unit = ADIOS_TRY(select(inside, depth + 1, slice_bytes));
      if (!unit.empty()) bands.push_back({indices, std::move(unit)});
    }
    Part part = deal(axis, bands, slice_bytes);
    if (part.blocks > blocks_left_) return too_intricate();
    return part;
  }

  /// The full rounds of dealing as one block, and then the round that the edge cuts short.
  static Part deal(const Axis& axis, const std::vector<Band>& bands, uint64_t slice_bytes) {
    const uint64_t round = axis.start_of(axis.places);
    const uint64_t rounds = axis.extent / round;
    const uint64_t rest = axis.extent % round;
    Line line;
    if (bands.size() == 1) {
      const bool once_more = bands[0].indices.end <= rest;
      line.take(bands[0].unit, slice_bytes, bands[0].indices, rounds + (once_more ? 1 : 0), round);
      if (once_more) return line.finish(axis.extent * slice_bytes);
    } else {
      Line one;
      for (const Band& band : bands) {
        (rounds == 1 ? line : one).take(band.unit, slice_bytes, band.indices);
      }
      line.take(one.finish(round * slice_bytes), round * slice_bytes, {0, rounds});
    }
    const uint64_t done = rounds * round;
    for (const Band& band : bands) {
      line.take(band.unit, slice_bytes,
                {done + band.indices.begin, done + std::min(band.indices.end, rest)});
    }
    return line.finish(axis.extent * slice_bytes);
  }

  std::vector<Axis> axes_;
  ArrayOrder order_;
  uint64_t array_bytes_;
  size_t blocks_left_ = kMaxBlocks;
  size_t steps_left_ = 4 * kMaxBlocks;
};

Result<uint64_t> bytes_of_array(const std::vector<Axis>& axes, uint64_t element_bytes) {
  if (axes.empty() || axes.size() > kMaxArrayDimensions) {
    return fail(Code::kInvalid, "an array has 1 to {} dimensions, not {}", kMaxArrayDimensions,
                axes.size());
  }
  if (element_bytes == 0) return fail(Code::kInvalid, "an element has at least one byte");
  uint64_t bytes = element_bytes;
  for (const Axis& axis : axes) {
    if (axis.extent == 0) return fail(Code::kInvalid, "a dimension has at least one element");
    if (axis.extent > kMaxFileBytes / bytes) {
      return fail(Code::kOverflow, "the array's size does not fit in 63 bits");
    }
    bytes *= axis.extent;
  }
  return bytes;
}

Result<Axis> axis_of(const ArrayDimension& dimension) {
  if (dimension.processors == 0) return fail(Code::kInvalid, "needs at least one processor");
  if (dimension.spread == Spread::kNone && dimension.processors != 1) {
    return fail(Code::kInvalid, "is not distributed, so it has 1 processor, not {}",
                dimension.processors);
  }
  const Axis axis{dimension.extent, block_length(dimension), dimension.processors};
  if (dimension.spread == Spread::kBlock && axis.start_of(axis.places) < axis.extent) {
    return fail(Code::kInvalid, "{} blocks of {} do not cover {} elements", axis.places, axis.block,
                axis.extent);
  }
  return axis;
}

Result<> check_devices(const std::vector<DescriptorDevice>& devices) {
  if (devices.empty() || devices.size() > kMaxSlots) {
    return fail(Code::kInvalid, "a layout has 1 to {} devices, not {}", kMaxSlots, devices.size());
  }
  std::set<std::pair<std::string, std::string>> seen;
  for (const DescriptorDevice& device : devices) {
    if (!seen.emplace(device.host, device.device).second) {
      return fail(Code::kInvalid, "{} device {} is given twice", printable(device.host),
                  printable(device.device));
    }
  }
  return {};
}

struct Grid {
  std::vector<Axis> axes;
  uint64_t array_bytes = 0;
  uint64_t ranks = 1;
};

Result<Grid> grid_of(const ArrayDistribution& distribution) {
  Grid grid;
  for (const ArrayDimension& dimension : distribution.dimensions) {
    const std::string name = fmt::format("dimension {}", grid.axes.size() + 1);
    grid.axes.push_back(ADIOS_TRY(axis_of(dimension).within(name)));
    if (dimension.processors > kMaxProcesses / grid.ranks) {
      return fail(Code::kLimit, "the grid has more than {} processes", kMaxProcesses);
    }
    grid.ranks *= dimension.processors;
  }
  grid.array_bytes = ADIOS_TRY(bytes_of_array(grid.axes, distribution.element_bytes));
  return grid;
}

/// At most two for each axis.
std::vector<Box> boxes_of(const Grid& grid, Interval ranks) {
  std::vector<Box> boxes;
  while (ranks.begin < ranks.end) {
    Box box;
    uint64_t step = grid.ranks;
    uint64_t taken = 0;
    for (const Axis& axis : grid.axes) {
      step /= axis.places;
      const uint64_t place = ranks.begin / step % axis.places;
      if (taken > 0) {
        box.push_back({0, axis.places});
        continue;
      }
      const uint64_t fitting = ranks.begin % step == 0 ? (ranks.end - ranks.begin) / step : 0;
      const uint64_t count = std::min(fitting, axis.places - place);
      box.push_back({place, place + std::max<uint64_t>(count, 1)});
      taken = count * step;
    }
    boxes.push_back(std::move(box));
    ranks.begin += taken;
  }
  return boxes;
}

}  // namespace

uint64_t block_length(const ArrayDimension& dimension) {
  if (dimension.spread == Spread::kNone) return dimension.extent;
  if (dimension.block_elements > 0) return dimension.block_elements;
  if (dimension.spread == Spread::kCyclic) return 1;
  return (dimension.extent - 1) / dimension.processors + 1;
}

Result<View> subarray_view(const std::vector<uint64_t>& sizes,
                           const std::vector<uint64_t>& subsizes,
                           const std::vector<uint64_t>& starts, uint64_t element_bytes,
                           ArrayOrder order) {
  if (subsizes.size() != sizes.size() || starts.size() != sizes.size()) {
    return fail(Code::kInvalid, "{} sizes, {} subsizes and {} starts do not match", sizes.size(),
                subsizes.size(), starts.size());
  }
  std::vector<Axis> axes;
  Box box;
  for (size_t at = 0; at < sizes.size(); ++at) {
    if (subsizes[at] == 0 || subsizes[at] > sizes[at] || starts[at] > sizes[at] - subsizes[at]) {
      return fail(Code::kInvalid, "dimension {}: {} elements from {} on are no part of {}", at + 1,
                  subsizes[at], starts[at], sizes[at]);
    }
    axes.push_back({sizes[at], 1, sizes[at]});
    box.push_back({starts[at], starts[at] + subsizes[at]});
  }
  const uint64_t bytes = ADIOS_TRY(bytes_of_array(axes, element_bytes));
  return *ADIOS_TRY(Selector(std::move(axes), order, bytes).view_of({box}));
}

Result<uint64_t> process_count(const ArrayDistribution& distribution) {
  return ADIOS_TRY(grid_of(distribution)).ranks;
}

Result<std::optional<View>> process_view(const ArrayDistribution& distribution, uint64_t rank) {
  const Grid grid = ADIOS_TRY(grid_of(distribution));
  if (rank >= grid.ranks) {
    return fail(Code::kInvalid, "rank {} is not in the grid, whose ranks are 0 to {}", rank,
                grid.ranks - 1);
  }
  return Selector(grid.axes, distribution.order, grid.array_bytes)
      .view_of(boxes_of(grid, {rank, rank + 1}));
}

Result<Descriptor> distribute(const ArrayDistribution& distribution,
                              std::vector<DescriptorDevice> devices) {
  const Grid grid = ADIOS_TRY(grid_of(distribution));
  if (devices.size() > grid.ranks) devices.resize(grid.ranks);
  ADIOS_TRY(check_devices(devices));
  const auto first_rank = [&](uint64_t device) {
    return (device * grid.ranks + devices.size() - 1) / devices.size();
  };
  Selector selector(grid.axes, distribution.order, grid.array_bytes);
  for (size_t at = 0; at < devices.size(); ++at) {
    devices[at].view =
        ADIOS_TRY(selector.view_of(boxes_of(grid, {first_rank(at), first_rank(at + 1)})));
  }
  return Descriptor{"", "array", describe_array(distribution), std::move(devices)};
}

Result<Descriptor> stripe_over(const std::vector<uint64_t>& stripe_bytes,
                               std::vector<DescriptorDevice> devices) {
  ADIOS_TRY(check_devices(devices));
  if (stripe_bytes.size() != devices.size()) {
    return fail(Code::kInvalid, "there are {} stripe sizes for {} devices", stripe_bytes.size(),
                devices.size());
  }
  uint64_t period = 0;
  for (const uint64_t bytes : stripe_bytes) {
    if (bytes == 0) return fail(Code::kInvalid, "a stripe has at least one byte");
    if (bytes > kMaxFileBytes - period) {
      return fail(Code::kOverflow, "one round of stripes does not fit in 63 bits");
    }
    period += bytes;
  }
  uint64_t offset = 0;
  for (size_t at = 0; at < devices.size(); ++at) {
    const Block stripe{.offset = offset, .count = stripe_bytes[at]};
    offset += stripe.count;
    devices[at].view = View{.skip = period - offset, .blocks = {stripe}};
  }
  return Descriptor{"", "stripes", "", std::move(devices)};
}

}  // namespace adios
