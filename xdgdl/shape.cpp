#include "xdgdl/shape.hpp"

#include <algorithm>
#include <utility>

namespace adios {
namespace {

constexpr uint64_t kSaturated = std::numeric_limits<uint64_t>::max();

uint64_t plus(uint64_t a, uint64_t b) { return a > kSaturated - b ? kSaturated : a + b; }

uint64_t times(uint64_t a, uint64_t b) {
  uint64_t product = 0;
  return __builtin_mul_overflow(a, b, &product) ? kSaturated : product;
}

Shape solid(uint64_t offset, uint64_t bytes) {
  return {.offset = offset, .span = bytes, .bytes = bytes};
}

Shape repeated(Shape unit, uint64_t count, uint64_t pitch) {
  if (count == 0 || unit.bytes == 0) return {};
  if (count == 1) return unit;
  if (unit.solid() && unit.span == pitch) return solid(unit.offset, count * pitch);

  Shape all{.offset = std::exchange(unit.offset, 0),
            .span = (count - 1) * pitch + unit.span,
            .bytes = count * unit.bytes,
            .count = count,
            .pitch = pitch};
  if (unit.repeats() && unit.count * unit.pitch == pitch) {
    all.count *= unit.count;
    all.pitch = unit.pitch;
    all.parts = std::move(unit.parts);
  } else {
    all.parts.push_back(std::move(unit));
  }
  return all;
}

void append(std::vector<Shape>& parts, Shape part) {
  if (part.bytes == 0) return;
  if (!parts.empty() && parts.back().solid() && part.solid() &&
      parts.back().offset + parts.back().span == part.offset) {
    parts.back() = solid(parts.back().offset, parts.back().bytes + part.bytes);
  } else {
    parts.push_back(std::move(part));
  }
}

Shape sequence(std::vector<Shape> parts) {
  if (parts.empty()) return {};
  if (parts.size() == 1) return std::move(parts.front());
  Shape all{.offset = parts.front().offset};
  for (Shape& part : parts) {
    part.offset -= all.offset;
    part.before = all.bytes;
    all.bytes += part.bytes;
    all.span = part.offset + part.span;
  }
  all.parts = std::move(parts);
  return all;
}

/// What one walk over a view takes, and how far it moves.
struct Pass {
  Shape shape;
  uint64_t length = 0;
};

Error too_long() { return fail(Code::kOverflow, "the view's period does not fit in 63 bits"); }

Result<Pass> pass_of(const View& view, uint64_t start, size_t depth, size_t& blocks_left) {
  if (depth > kMaxViewDepth) {
    return fail(Code::kLimit, "views are nested more than {} deep", kMaxViewDepth);
  }
  const size_t cost = view.blocks.size() + (depth > 1 ? 1 : 0);
  if (cost > blocks_left) return fail(Code::kLimit, "there are more than {} blocks", kMaxBlocks);
  blocks_left -= cost;

  std::vector<Shape> parts;
  uint64_t at = start;
  for (const Block& block : view.blocks) {
    if (block.nested.size() > 1) return fail(Code::kInvalid, "a block has more than one view");
    Pass unit{solid(0, 1), 1};
    for (const View& nested : block.nested) {
      unit = ADIOS_TRY(pass_of(nested, nested.skip_header, depth + 1, blocks_left));
    }
    const uint64_t first = plus(at, block.offset);
    at = first;
    if (block.repeat == 0) continue;

    const uint64_t taken = times(block.count, unit.length);
    const uint64_t pitch = plus(taken, block.stride);
    at = plus(first, plus(times(block.repeat - 1, pitch), taken));
    if (at > kMaxFileBytes) return too_long();
    Shape part =
        repeated(repeated(std::move(unit.shape), block.count, unit.length), block.repeat, pitch);
    part.offset += first;
    append(parts, std::move(part));
  }
  at = plus(at, view.skip);
  if (at > kMaxFileBytes) return too_long();
  return Pass{sequence(std::move(parts)), at};
}

}  // namespace

const Shape& Shape::part_from(uint64_t at) const {
  return *std::ranges::partition_point(
      parts, [at](const Shape& part) { return part.offset + part.span <= at; });
}

Result<Shape> shape_of(const View& view, uint64_t header_bytes, size_t& blocks_left) {
  Pass period = ADIOS_TRY(pass_of(view, 0, 1, blocks_left));
  if (period.length == 0) return fail(Code::kInvalid, "the view has period 0: it takes no byte");
  if (period.shape.bytes == 0) return fail(Code::kInvalid, "the view takes no byte");
  const uint64_t first = plus(view.skip_header, period.shape.offset);
  if (first >= kMaxFileBytes) {
    return fail(Code::kOverflow, "the offset of the view's first byte does not fit in 63 bits");
  }
  // The last period starts below 2^63 and is shorter than that, so every offset fits in 64 bits.
  const uint64_t periods = (kMaxFileBytes - 1 - first) / period.length + 1;
  period.shape.offset = first;

  std::vector<Shape> parts;
  append(parts, solid(0, header_bytes));
  append(parts, repeated(std::move(period.shape), periods, period.length));
  return sequence(std::move(parts));
}

}  // namespace adios
