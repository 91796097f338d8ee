#include "directory/new_files.hpp"

#include <algorithm>

#include "comm/attribute_commands.hpp"
#include "directory/attribute_rows.hpp"
#include "directory/placement.hpp"

namespace adios {
namespace {

void fill_stripes(Placement& placement, const StripeDefaults& defaults) {
  if (!placement.layout.slots.empty()) return;
  if (placement.layout.stripe_bytes == 0) placement.layout.stripe_bytes = defaults.stripe_bytes;
  if (placement.width == 0) placement.width = defaults.width;
}

Result<> apply_directory_default(Open& open, Store& store, const Roster& roster) {
  Tables tables(store, roster.partition_of(open.directory));
  std::optional<Placement> stored = tables.get(keys::default_layout(open.directory));
  ADIOS_TRY(tables.flush());
  if (stored) {
    fill_stripes(*stored, {open.create->layout.stripe_bytes, open.create->width});
    open.create = std::move(stored);
  }
  open.create->layout.version = Layout().version;
  return {};
}

}  // namespace

Result<std::vector<DeviceId>> place_new_file(
    Order& order, Store& store, const Roster& roster, const StripeDefaults& defaults,
    const std::function<bool(ServerId, DeviceId)>& usable) {
  Open open = ADIOS_TRY(decode<Open>(order.body));
  std::vector<DeviceId> chosen;
  if (!open.create) return chosen;
  if (open.create->layout.version == kSuggestedLayout) {
    ADIOS_TRY(apply_directory_default(open, store, roster));
  }
  fill_stripes(*open.create, defaults);
  Layout& layout = open.create->layout;
  if (layout.slots.empty()) {
    const size_t width = std::min<size_t>(open.create->width, kMaxSlots);
    const uint64_t seed = raw(order.request.client) + order.request.sequence;
    chosen = choose_devices(roster.map(), seed, width, usable);
    // With every device full or failed, the first write will say which.
    if (chosen.empty())
      chosen = choose_devices(roster.map(), seed, width, [](ServerId, DeviceId) { return true; });
    for (const DeviceId device : chosen) layout.slots.push_back({{device}});
  }
  ADIOS_TRY(check_layout(roster, layout));
  order.body = encode(open);
  return chosen;
}

Result<> check_layout(const Roster& roster, const Layout& layout) {
  if (layout.slots.empty() || layout.stripe_bytes > kMaxFileBytes / layout.slots.size()) {
    return fail(Code::kInvalid, "a stripe of {} bytes on {} devices is no layout",
                layout.stripe_bytes, layout.slots.size());
  }
  for (const Slot& slot : layout.slots) {
    if (slot.devices.size() != 1) return fail(Code::kUnsupported, "a fragment has one copy");
    const auto [server, index] = ADIOS_TRY(roster.place(slot.devices[0]));
    if (server->devices[index].draining) {
      return fail(Code::kInvalid, "device {} of server {} is draining", index, server->name);
    }
  }
  return {};
}

}  // namespace adios
