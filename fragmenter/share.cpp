#include "fragmenter/share.hpp"

#include <algorithm>
#include <numeric>

namespace adios {
namespace {

/// How a piece of one pattern goes on lying inside another pattern.
struct Nesting {
  uint64_t count = 1;
  uint64_t outer_pitch = 0;  ///< In bytes of the other pattern.
};

/// The current piece of `inner` lies wholly inside the current piece of `outer`.
Nesting nesting_of(const Cursor& inner, const Cursor& outer) {
  const Extent& small = inner.pieces();
  const Extent& large = outer.pieces();
  if (small.count == 1) return {};
  const uint64_t room = outer.end() - inner.end();
  if (room >= small.pitch) return {std::min(small.count, room / small.pitch + 1), small.pitch};
  if (large.count == 1 || small.pitch < large.pitch || small.pitch % large.pitch != 0) return {};
  const uint64_t ratio = small.pitch / large.pitch;
  return {std::min(small.count, (large.count - 1) / ratio + 1), ratio * large.length};
}

/// From some offset on, two patterns both repeat the same `length` bytes `count` times.
struct JointPeriod {
  uint64_t length = 0;
  uint64_t count = 0;
};

/// The one that saves the most; a count of 0 if none fits twice.
JointPeriod joint_period(const Pattern& view, const Pattern& slot, Window window) {
  JointPeriod best;
  uint64_t best_saving = 0;
  const std::vector<Repetition> of_slot = slot.repetitions_at(window.begin);
  for (const Repetition& a : view.repetitions_at(window.begin)) {
    for (const Repetition& b : of_slot) {
      const uint64_t room = std::min({a.end, b.end, window.end}) - window.begin;
      const uint64_t factor = a.pitch / std::gcd(a.pitch, b.pitch);
      const uint64_t count = room / b.pitch / factor;
      if (count < 2 || (count - 1) * factor * b.pitch <= best_saving) continue;
      best = {factor * b.pitch, count};
      best_saving = (count - 1) * best.length;
    }
  }
  return best;
}

}  // namespace

void Cursor::seek(uint64_t offset) {
  if (offset < end()) return;
  Extent& pieces = at_.pieces;
  if (pieces.count > 1) {
    const uint64_t distance = offset - end();
    const uint64_t passed = distance < pieces.pitch ? 1 : distance / pieces.pitch + 1;
    if (passed < pieces.count) {
      pieces.offset += passed * pieces.pitch;
      pieces.count -= passed;
      at_.index += passed * pieces.length;
      return;
    }
  }
  at_ = pattern_->stretch_from(offset);
}

ShareWalk::ShareWalk(const Pattern& view, const Pattern& slot, Window window, uint64_t max_steps)
    : view_(view, window.begin), slot_(slot, window.begin), rest_(window), steps_left_(max_steps) {}

bool ShareWalk::find() {
  while (rest_.begin < rest_.end && steps_left_ > 0) {
    --steps_left_;
    view_.seek(rest_.begin);
    slot_.seek(rest_.begin);
    const uint64_t next = std::max(view_.begin(), slot_.begin());
    if (next <= rest_.begin) return true;
    rest_.begin = next;
  }
  return false;
}

Segment ShareWalk::take(uint64_t max_bytes) {
  const uint64_t at = rest_.begin;
  const uint64_t length = std::min(std::min({view_.end(), slot_.end(), rest_.end}) - at, max_bytes);
  Segment segment{view_.index_of(at), length, slot_.index_of(at), length, length};
  rest_.begin += length;

  const auto repeat = [&](const Cursor& inner, const Cursor& outer, uint64_t& outer_pitch) {
    if (inner.pieces().length != length) return false;
    const Nesting nesting = nesting_of(inner, outer);
    if (nesting.count == 1) return false;
    const uint64_t pitch = inner.pieces().pitch;
    segment.count =
        std::min({nesting.count, max_bytes / length, (rest_.end - rest_.begin) / pitch + 1});
    if (segment.count > 1) outer_pitch = nesting.outer_pitch;
    rest_.begin += (segment.count - 1) * pitch;
    return true;
  };
  if (!repeat(view_, slot_, segment.local_pitch)) repeat(slot_, view_, segment.view_pitch);
  return segment;
}

ShareCount count_share(const Pattern& view, const Pattern& slot, Window window, uint64_t limit) {
  // Looking for a joint period costs about as much as this many steps.
  constexpr uint64_t kStepsPerSearch = 16;
  Cursor in_view(view, window.begin);
  Cursor in_slot(slot, window.begin);
  uint64_t bytes = 0;
  uint64_t& at = window.begin;
  for (uint64_t step = 1; at < window.end; ++step) {
    const uint64_t wanted = limit - bytes;
    const JointPeriod period =
        step % kStepsPerSearch == 0 ? joint_period(view, slot, window) : JointPeriod{};
    if (period.count > 0) {
      // The window at least halves, which bounds the recursion.
      const ShareCount one = count_share(view, slot, {at, at + period.length}, wanted);
      if (one.bytes == wanted) return {limit, one.end};
      const uint64_t periods =
          one.bytes == 0 ? period.count : std::min(period.count, (wanted - 1) / one.bytes);
      bytes += periods * one.bytes;
      at += periods * period.length;
      continue;
    }
    in_view.seek(at);
    in_slot.seek(at);
    if (const uint64_t next = std::max(in_view.begin(), in_slot.begin()); next > at) {
      at = next;
      continue;
    }
    // Within the longer of the two pieces, the share is all that the other pattern has there.
    const bool view_is_longer = in_view.end() > in_slot.end();
    const Pattern& other = view_is_longer ? slot : view;
    const uint64_t first = (view_is_longer ? in_slot : in_view).index_of(at);
    at = std::min(std::max(in_view.end(), in_slot.end()), window.end);
    const uint64_t found = other.bytes_before(at) - first;
    if (found >= wanted) return {limit, other.offset_of(first + wanted - 1) + 1};
    bytes += found;
  }
  return {bytes, window.end};
}

}  // namespace adios
