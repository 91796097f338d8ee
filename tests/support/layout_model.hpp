// Views and layouts byte by byte, and random ones. Shares no code with the real evaluator.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "common/random.hpp"
#include "xdgdl/layout.hpp"

namespace adios::test {

/// Appends a flag for each byte of one period: whether the view takes it.
inline void walk_period(const View& view, std::vector<bool>& taken) {
  for (const Block& block : view.blocks) {
    taken.resize(taken.size() + block.offset);
    for (uint64_t round = 0; round < block.repeat; ++round) {
      if (round > 0) taken.resize(taken.size() + block.stride);
      for (uint64_t unit = 0; unit < block.count; ++unit) {
        if (block.nested.empty()) {
          taken.push_back(true);
        } else {
          taken.resize(taken.size() + block.nested[0].skip_header);
          walk_period(block.nested[0], taken);
        }
      }
    }
  }
  taken.resize(taken.size() + view.skip);
}

inline std::vector<bool> model_period(const View& view) {
  std::vector<bool> taken;
  walk_period(view, taken);
  return taken;
}

inline bool takes_bytes(const View& view) {
  const std::vector<bool> period = model_period(view);
  return std::find(period.begin(), period.end(), true) != period.end();
}

/// The file offset of each of the view's bytes below `file_bytes`.
inline std::vector<uint64_t> model_offsets(const View& view, uint64_t file_bytes) {
  const std::vector<bool> period = model_period(view);
  std::vector<uint64_t> offsets;
  for (uint64_t at = view.skip_header; at < file_bytes && !period.empty(); ++at) {
    if (period[(at - view.skip_header) % period.size()]) offsets.push_back(at);
  }
  return offsets;
}

/// Where one byte of a file lies.
struct Place {
  uint32_t slot = 0;
  uint64_t local_offset = 0;
  uint32_t owners = 0;  ///< 1 in a sound layout.
};

/// The slot of each stripe of the round with this key, shuffled as a whole.
inline std::vector<uint64_t> model_round(uint64_t key, uint64_t width) {
  const auto scaled = [&](uint64_t word) { return (word >> 32U) * width >> 32U; };
  std::vector<uint64_t> slots(width);
  for (uint64_t slot = 0; slot < width; ++slot) slots[(slot + scaled(key)) % width] = slot;
  SeededRandom passes(key);
  for (int pass = 0; pass < 8; ++pass) {
    const uint64_t word = passes.next();
    SeededRandom coins(word);
    for (uint64_t place = 0; place < width; ++place) {
      const uint64_t partner = (scaled(word) + width - place) % width;
      if (coins.next() % 2 == 1 && partner < place) std::swap(slots[place], slots[partner]);
    }
  }
  return slots;
}

inline std::vector<Place> model_places(const Layout& layout, uint64_t file_bytes) {
  std::vector<Place> places(file_bytes);
  std::vector<uint64_t> stored(layout.slots.size());
  const auto give = [&](uint64_t offset, uint64_t slot) {
    places[offset] = {static_cast<uint32_t>(slot), stored[slot]++, places[offset].owners + 1};
  };
  if (layout.stripe_bytes != 0) {
    SeededRandom keys(layout.seed);
    std::vector<uint64_t> round;
    for (uint64_t at = 0; at < file_bytes; ++at) {
      const uint64_t place = at / layout.stripe_bytes % stored.size();
      if (place == 0 && at % layout.stripe_bytes == 0) {
        round = model_round(keys.next(), stored.size());
      }
      give(at, layout.seed == 0 ? place : round[place]);
    }
    return places;
  }
  uint64_t header = file_bytes;
  for (const View& view : layout.views) header = std::min(header, view.skip_header);
  for (uint64_t at = 0; at < header; ++at) give(at, 0);
  for (size_t slot = 0; slot < layout.views.size(); ++slot) {
    for (const uint64_t at : model_offsets(layout.views[slot], file_bytes)) give(at, slot);
  }
  return places;
}

/// Slots that name no device yet.
inline Layout layout_of(std::vector<View> views) {
  Layout layout{.slots = std::vector<Slot>(views.size())};
  layout.views = std::move(views);
  return layout;
}

inline Layout striped(uint64_t stripe_bytes, size_t slots) {
  return {.stripe_bytes = stripe_bytes, .slots = std::vector<Slot>(slots)};
}

/// At most `depth` views deep. It may take no byte at all.
inline View random_any_view(Random& random, int depth) {
  const auto gap = [&] { return random.below(2) == 0 ? 0 : random.below(9); };
  const auto up_to = [&](uint64_t most) {
    return random.below(12) == 0 ? 0 : 1 + random.below(most);
  };
  View view{.skip_header = gap(), .skip = gap()};
  view.blocks.resize(random.below(2) == 0 ? 1 : 1 + random.below(3));
  for (Block& block : view.blocks) {
    if (depth > 1 && random.below(3) == 0) {
      block = {gap(), up_to(3), up_to(3), gap(), {random_any_view(random, depth - 1)}};
    } else {
      block = {gap(), up_to(6), up_to(random.below(6) == 0 ? 80 : 6), gap()};
    }
  }
  return view;
}

/// Takes at least one byte.
inline View random_view(Random& random, int depth = 3) {
  while (true) {
    View view = random_any_view(random, depth);
    if (takes_bytes(view)) return view;
  }
}

/// Adds `block`, of `block_bytes` with its offset, after what the view has skipped so far.
inline void add_block(View& view, Block block, uint64_t block_bytes, uint64_t section_bytes) {
  block.offset += view.skip;
  view.blocks.push_back(std::move(block));
  view.skip = section_bytes - block_bytes;
}

/// `slots` views of one period that take each byte once, and at least one byte each.
inline std::vector<View> random_tiling(Random& random, size_t slots, int depth) {
  std::vector<View> views(slots);
  const auto give = [&](size_t owner, uint64_t bytes) {
    for (size_t slot = 0; slot < slots; ++slot) {
      if (slot == owner) {
        add_block(views[slot], {.count = bytes}, bytes, bytes);
        continue;
      }
      if (random.below(10) == 0) add_block(views[slot], {.repeat = 0, .count = 3}, 0, 0);
      views[slot].skip += bytes;
    }
  };
  // Repeats a smaller tiling; the last slot may sit it out and take the strides.
  const auto nest = [&] {
    const uint64_t stride = slots > 1 && random.below(2) == 0 ? 1 + random.below(6) : 0;
    std::vector<View> inner = random_tiling(random, slots - (stride > 0 ? 1 : 0), depth - 1);
    const uint64_t count = 1 + random.below(3);
    const uint64_t repeat = 1 + random.below(depth > 2 ? 2 : 8);
    const uint64_t taken = count * model_period(inner[0]).size();
    const uint64_t own = repeat * taken + (repeat - 1) * stride;
    const uint64_t section = own + stride;
    for (size_t slot = 0; slot < inner.size(); ++slot) {
      if (random.below(2) == 0) std::swap(inner[slot].skip_header, inner[slot].blocks[0].offset);
      add_block(views[slot], {0, repeat, count, stride, {inner[slot]}}, own, section);
    }
    if (stride > 0) add_block(views.back(), {taken, repeat, stride, taken}, section, section);
  };
  const size_t first = random.below(slots);
  const bool nested = depth > 1 && random.below(3) != 0;
  if (nested && random.below(2) == 0) give(first, random.below(5));
  if (nested) nest();
  const size_t runs = (nested ? 0 : slots) + random.below(3);
  for (size_t run = 0; run < runs; ++run) {
    give((first + run) % slots, 1 + random.below(random.below(8) == 0 ? 70 : 7));
  }
  return views;
}

/// A sound layout: stripes, or nested views with headers and unequal periods.
inline Layout random_layout(Random& random, size_t slots) {
  if (random.below(4) == 0) {
    return striped(1 + random.below(random.below(2) == 0 ? 8 : 300), slots);
  }
  std::vector<View> views = random_tiling(random, slots, 1 + static_cast<int>(random.below(3)));
  const uint64_t header = random.below(3) == 0 ? random.below(20) : 0;
  for (View& view : views) {
    if (random.below(4) == 0) view = {.blocks = {{0, 1, 2 + random.below(2), 0, {view}}}};
    const uint64_t shift = random.below(2) == 0 ? std::exchange(view.blocks[0].offset, 0) : 0;
    view.skip_header = header + shift;
    view.skip += shift;
  }
  return layout_of(std::move(views));
}

}  // namespace adios::test
