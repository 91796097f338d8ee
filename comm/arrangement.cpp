#include "comm/arrangement.hpp"

#include <algorithm>

namespace adios {
namespace {

size_t index_among_copies(const Layout& layout, const FragmentCopy& copy) {
  const std::vector<DeviceId>& devices = layout.slots[copy.slot].devices;
  return copy.slot * devices.size() + (std::ranges::find(devices, copy.device) - devices.begin());
}

void append_slot(const Layout& layout, uint32_t slot, FragmentCopies& copies) {
  for (const DeviceId device : layout.slots.at(slot).devices) {
    copies.push_back({slot, device, layout.version});
  }
}

}  // namespace

FragmentCopies copies_of(const Layout& layout) {
  FragmentCopies copies;
  for (uint32_t slot = 0; slot < layout.slots.size(); ++slot) append_slot(layout, slot, copies);
  return copies;
}

bool has_copy(const Layout& layout, const FragmentCopy& copy) {
  return copy.layout_version == layout.version && copy.slot < layout.slots.size() &&
         std::ranges::count(layout.slots[copy.slot].devices, copy.device) != 0;
}

CopyState Arrangement::state(const FragmentCopy& copy) const {
  if (has_copy(layout, copy)) {
    return states.empty() ? CopyState::kCurrent : states.at(index_among_copies(layout, copy));
  }
  return mirrored && uses(copy) ? CopyState::kJoining : CopyState::kStale;
}

void Arrangement::set_state(const FragmentCopy& copy, CopyState state) {
  ADIOS_INVARIANT(has_copy(layout, copy));
  states.resize(layout.slots.size() * copies());
  states[index_among_copies(layout, copy)] = state;
  if (std::ranges::max(states) == CopyState::kCurrent) states.clear();
}

FragmentCopy Arrangement::primary(uint32_t slot) const { return readable(slot).at(0); }

FragmentCopies Arrangement::readable(uint32_t slot) const {
  FragmentCopies found;
  append_slot(layout, slot, found);
  std::erase_if(found, [this](const FragmentCopy& copy) { return !is_readable(copy); });
  std::ranges::stable_sort(found, {}, [this](const FragmentCopy& copy) { return state(copy); });
  return found;
}

FragmentCopies Arrangement::mirrors(uint32_t slot) const {
  FragmentCopies found;
  if (is_plain()) return found;
  if (mirrored && restripes()) found = copies_of(*next);
  if (mirrored && !restripes()) append_slot(*next, slot, found);
  std::erase_if(found, [this](const FragmentCopy& copy) { return has_copy(layout, copy); });
  append_slot(layout, slot, found);
  std::erase_if(found, [this, first = primary(slot)](const FragmentCopy& copy) {
    return copy == first || state(copy) == CopyState::kStale;
  });
  return found;
}

FragmentCopies Arrangement::all() const {
  FragmentCopies found = copies_of(layout);
  for (const FragmentCopy& copy : next ? copies_of(*next) : FragmentCopies()) {
    if (!has_copy(layout, copy)) found.push_back(copy);
  }
  return found;
}

bool Arrangement::uses(const FragmentCopy& copy) const {
  return has_copy(layout, copy) || (next && has_copy(*next, copy));
}

}  // namespace adios
