#include "xdgdl/pattern.hpp"

#include <algorithm>
#include <utility>

#include "xdgdl/shape.hpp"

namespace adios {
namespace {

/// Owns nothing, so that copies of the commonest pattern share no counter between threads.
std::shared_ptr<const Shape> whole_file() {
  static const Shape whole{.span = kMaxFileBytes, .bytes = kMaxFileBytes};
  return {std::shared_ptr<const Shape>(), &whole};
}

Result<> check_slot_count(size_t slots) {
  if (slots == 0) return fail(Code::kInvalid, "the layout has no device");
  if (slots > kMaxSlots) return fail(Code::kLimit, "the layout has over {} devices", kMaxSlots);
  return {};
}

}  // namespace

Pattern::Pattern() : shape_(whole_file()) {}

Pattern::Pattern(Shape placed)
    : shape_(std::make_shared<const Shape>(std::move(placed))), origin_(shape_->offset) {}

Result<Pattern> Pattern::compile(const View& view) {
  size_t blocks_left = kMaxBlocks;
  return Pattern(ADIOS_TRY(shape_of(view, 0, blocks_left)));
}

Result<std::vector<Pattern>> Pattern::of_slots(const std::vector<View>& views) {
  ADIOS_TRY(check_slot_count(views.size()));
  uint64_t header_bytes = std::ranges::min_element(views, {}, &View::skip_header)->skip_header;
  size_t blocks_left = kMaxBlocks;
  std::vector<Pattern> patterns;
  for (const View& view : views) {
    Result<Shape> shape = shape_of(view, std::exchange(header_bytes, 0), blocks_left);
    if (!shape) return shape.error().within(fmt::format("slot {}", patterns.size()));
    patterns.push_back(Pattern(std::move(shape).take()));
  }
  return patterns;
}

Result<std::vector<Pattern>> Pattern::of_slots(const Layout& layout) {
  const size_t slots = layout.slots.size();
  const uint64_t stripe = layout.stripe_bytes;
  ADIOS_TRY(check_slot_count(slots));
  if (layout.views.size() != (stripe == 0 ? slots : 0)) {
    return fail(Code::kInvalid, "a layout needs either a stripe size or one view for each slot");
  }
  if (stripe == 0 && layout.seed != 0) return fail(Code::kInvalid, "only stripes can have a seed");
  if (stripe == 0) return of_slots(layout.views);
  if (stripe > kMaxFileBytes / slots) {
    return fail(Code::kOverflow, "{} stripes of {} bytes do not fit in 63 bits", slots, stripe);
  }
  const View first{.skip = (slots - 1) * stripe, .blocks = {Block{.count = stripe}}};
  std::vector<Pattern> patterns(slots, ADIOS_TRY(compile(first)));
  const Shuffle order(layout.seed, static_cast<uint32_t>(slots));
  for (uint32_t slot = 0; slot < slots; ++slot) {
    patterns[slot].origin_ = slot * stripe;
    if (!order.is_round_robin()) patterns[slot].shuffled_ = Shuffled{order, slot, stripe};
  }
  return patterns;
}

// A round is below 2^63 bytes, so the end of the one that holds kMaxFileBytes fits in 64 bits.
Stretch Pattern::Shuffled::stretch_from(uint64_t file_offset) const {
  const uint64_t round_bytes = stripe_bytes * order.width();
  uint64_t round = std::min(file_offset, kMaxFileBytes) / round_bytes;
  for (; round * round_bytes < kMaxFileBytes; ++round) {
    const uint64_t start = order.stripe_of(slot, round) * stripe_bytes;
    if (start >= kMaxFileBytes) break;
    if (start + stripe_bytes > file_offset) {
      return {{.offset = start, .length = stripe_bytes}, round * stripe_bytes};
    }
  }
  return {{.offset = kMaxFileBytes}, round * stripe_bytes};
}

uint64_t Pattern::Shuffled::offset_of(uint64_t index) const {
  const uint64_t round = index / stripe_bytes;
  if (round > kMaxFileBytes / (stripe_bytes * order.width())) return kMaxFileBytes;
  return std::min(order.stripe_of(slot, round) * stripe_bytes + index % stripe_bytes,
                  kMaxFileBytes);
}

bool Pattern::is_whole_file() const {
  return !shuffled_ && origin_ == 0 && shape_->solid() && shape_->span >= kMaxFileBytes;
}

Stretch Pattern::stretch_from(uint64_t file_offset) const {
  if (shuffled_) return shuffled_->stretch_from(file_offset);
  const Shape* shape = shape_.get();
  uint64_t start = origin_;
  uint64_t index = 0;
  if (file_offset >= start + shape->span) return {{.offset = kMaxFileBytes}, shape->bytes};
  while (!shape->solid()) {
    const uint64_t at = std::max(file_offset, start) - start;
    if (shape->repeats()) {
      const Shape& unit = shape->parts.front();
      const uint64_t passed = at < unit.span ? 0 : (at - unit.span) / shape->pitch + 1;
      start += passed * shape->pitch;
      index += passed * unit.bytes;
      if (unit.solid()) return {{start, unit.span, shape->pitch, shape->count - passed}, index};
      shape = &unit;
    } else {
      shape = &shape->part_from(at);
      start += shape->offset;
      index += shape->before;
    }
  }
  return {{.offset = start, .length = shape->span}, index};
}

uint64_t Pattern::bytes_before(uint64_t file_offset) const {
  file_offset = std::min(file_offset, kMaxFileBytes);
  const Stretch next = stretch_from(file_offset);
  return next.index + (file_offset - std::min(next.pieces.offset, file_offset));
}

uint64_t Pattern::offset_of(uint64_t index) const {
  if (shuffled_) return shuffled_->offset_of(index);
  const Shape* shape = shape_.get();
  if (index >= shape->bytes) return kMaxFileBytes;
  uint64_t start = origin_;
  while (!shape->solid()) {
    if (shape->repeats()) {
      const Shape& unit = shape->parts.front();
      start += index / unit.bytes * shape->pitch;
      index %= unit.bytes;
      shape = &unit;
    } else {
      shape = &*std::prev(std::ranges::upper_bound(shape->parts, index, {}, &Shape::before));
      start += shape->offset;
      index -= shape->before;
    }
  }
  return std::min(start + index, kMaxFileBytes);
}

std::vector<Repetition> Pattern::repetitions_at(uint64_t file_offset) const {
  if (shuffled_) return {};
  std::vector<Repetition> found;
  const Shape* shape = shape_.get();
  uint64_t start = origin_;
  while (!shape->solid() && file_offset >= start && file_offset - start < shape->span) {
    if (shape->repeats()) {
      found.push_back({shape->pitch, start + shape->span});
      start = file_offset - (file_offset - start) % shape->pitch;
      shape = &shape->parts.front();
    } else {
      shape = &shape->part_from(file_offset - start);
      start += shape->offset;
    }
  }
  return found;
}

}  // namespace adios
