#include "xdgdl/descriptor.hpp"

#include <algorithm>

#include "xdgdl/pattern.hpp"

namespace adios {

std::vector<DescriptorDevice> holders(const Descriptor& descriptor) {
  std::vector<DescriptorDevice> found;
  for (const DescriptorDevice& device : descriptor.devices) {
    if (device.view) found.push_back(device);
  }
  if (found.empty() && !descriptor.devices.empty()) {
    found.push_back(descriptor.devices.front());
    // With nothing skipped, any count takes every byte.
    found.front().view = View{.blocks = {Block{.count = kMiB}}};
  }
  return found;
}

Result<Layout> outline(const Descriptor& descriptor) {
  Layout layout{.seed = descriptor.seed};
  for (DescriptorDevice& holder : holders(descriptor)) {
    layout.views.push_back(std::move(*holder.view));
  }
  layout.slots.resize(layout.views.size());
  if (layout.seed == 0) return layout;

  const std::vector<Pattern> patterns = ADIOS_TRY(Pattern::of_slots(layout.views));
  const uint64_t width = patterns.size();
  if (width == 1) {
    // One device has every byte, however they are cut into stripes.
    const std::vector<Block>& blocks = layout.views[0].blocks;
    layout.stripe_bytes = std::clamp<uint64_t>(blocks[0].count, 1, kMaxFileBytes);
  } else {
    const uint64_t stripe = patterns[0].stretch_from(0).pieces.length;
    for (uint64_t slot = 0; slot < width; ++slot) {
      const Extent pieces = patterns[slot].stretch_from(0).pieces;
      if (stripe > kMaxFileBytes / width || pieces.offset != slot * stripe ||
          pieces.length != stripe || pieces.pitch != width * stripe ||
          pieces.count < kMaxFileBytes / pieces.pitch) {
        return fail(Code::kInvalid,
                    "a seed needs equal stripes, one for each device in turn, and no header");
      }
    }
    layout.stripe_bytes = stripe;
  }
  layout.views.clear();
  return layout;
}

std::vector<View> slot_views(const Layout& layout) {
  const uint64_t stripe = layout.stripe_bytes;
  if (stripe == 0) return layout.views;
  std::vector<View> views(layout.slots.size());
  for (size_t slot = 0; slot < views.size(); ++slot) {
    views[slot].skip = (views.size() - 1 - slot) * stripe;
    views[slot].blocks.push_back({.offset = slot * stripe, .count = stripe});
  }
  return views;
}

}  // namespace adios
