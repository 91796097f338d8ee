#include "xdgdl/descriptor.hpp"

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
