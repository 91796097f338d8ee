#include "directory/new_files.hpp"

#include <algorithm>
#include <set>

#include "comm/attribute_commands.hpp"
#include "comm/copy_messages.hpp"
#include "comm/leaving.hpp"
#include "directory/attribute_rows.hpp"
#include "directory/placement.hpp"
#include "xdgdl/pattern.hpp"

namespace adios {
namespace {

void fill_stripes(Placement& placement, const StripeDefaults& defaults) {
  if (!placement.layout.slots.empty()) return;
  if (placement.layout.stripe_bytes == 0) placement.layout.stripe_bytes = defaults.stripe_bytes;
  if (placement.width == 0) placement.width = defaults.width;
}

/// Comes before any work that grows with the layout.
Result<> check_extent(const Layout& layout) {
  if (layout.slots.size() > kMaxSlots) {
    return fail(Code::kLimit, "a layout has at most {} devices", kMaxSlots);
  }
  for (const Slot& slot : layout.slots) {
    if (slot.devices.size() > kMaxCopies) {
      return fail(Code::kLimit, "a file has at most {} copies", kMaxCopies);
    }
  }
  return {};
}

Result<> apply_directory_default(Open& open, Store& store, const Roster& roster) {
  Placement& asked = *open.create;
  const bool suggested = std::exchange(asked.layout.version, Layout().version) == kSuggestedLayout;
  if (!suggested && asked.copies != 0) return {};
  Tables tables(store, roster.partition_of(open.directory));
  std::optional<Placement> stored = tables.get(keys::default_layout(open.directory));
  ADIOS_TRY(tables.flush());
  if (!stored) return {};
  if (asked.copies == 0) asked.copies = stored->copies;
  if (!suggested) return {};
  // The island picks devices in the place of those that have left since, or are leaving.
  for (Slot& slot : stored->layout.slots) {
    std::erase_if(slot.devices, [&](DeviceId device) { return is_leaving(roster, device); });
  }
  fill_stripes(*stored, {asked.layout.stripe_bytes, asked.width});
  asked = {std::move(stored->layout), stored->width, std::move(stored->description), asked.copies,
           asked.suggested_copies};
  return {};
}

Result<std::vector<DeviceId>> complete(Placement& placement, const Order& order,
                                       const Roster& roster, const StripeDefaults& defaults,
                                       const Usable& usable) {
  ADIOS_TRY(check_extent(placement.layout));
  fill_stripes(placement, defaults);
  Layout& layout = placement.layout;
  const uint64_t seed = raw(order.request.client) + order.request.sequence;
  std::vector<DeviceId> chosen;
  if (layout.slots.empty()) {
    const size_t width = std::min<size_t>(placement.width, kMaxSlots);
    chosen = choose_devices(roster.map(), seed, width, usable);
    // With every device full or failed, the first write will say which.
    if (chosen.empty())
      chosen = choose_devices(roster.map(), seed, width, [](ServerId, DeviceId) { return true; });
    for (const DeviceId device : chosen) layout.slots.push_back({{device}});
  }
  if (placement.copies == 0) placement.copies = placement.suggested_copies;
  if (placement.copies == 0) placement.copies = defaults.copies;
  std::ranges::copy(ADIOS_TRY(add_copies(roster, layout, placement.copies, seed, usable)),
                    std::back_inserter(chosen));
  ADIOS_TRY(check_layout(roster, layout));
  return chosen;
}

}  // namespace

Result<std::vector<DeviceId>> place_file(Order& order, Store& store, const Roster& roster,
                                         const StripeDefaults& defaults, const Usable& usable) {
  std::vector<DeviceId> chosen;
  if (order.opcode == Rearrange::kOpcode) {
    Rearrange move = ADIOS_TRY(decode<Rearrange>(order.body));
    if (move.goal) chosen = ADIOS_TRY(complete(*move.goal, order, roster, defaults, usable));
    order.body = encode(move);
    return chosen;
  }
  Open open = ADIOS_TRY(decode<Open>(order.body));
  if (!open.create) return chosen;
  // Otherwise a file could not be opened once the island has too few servers for a new one.
  Result<std::vector<DeviceId>> placed = [&]() -> Result<std::vector<DeviceId>> {
    ADIOS_TRY(apply_directory_default(open, store, roster));
    return complete(*open.create, order, roster, defaults, usable);
  }();
  if (!placed && !open.exclusive &&
      Tables(store, roster.partition_of(open.directory))
          .has(keys::entry(open.directory, open.name))) {
    open.create.reset();
    placed = chosen;
  }
  order.body = encode(open);
  return placed;
}

Result<> check_layout(const Roster& roster, const Layout& layout) {
  ADIOS_TRY(check_extent(layout));
  if (layout.redundancy != Redundancy::kCopies) {
    return fail(Code::kInvalid, "there is no such kind of redundancy");
  }
  if (layout.slots.empty() || layout.stripe_bytes > kMaxFileBytes / layout.slots.size()) {
    return fail(Code::kInvalid, "a stripe of {} bytes on {} devices is no layout",
                layout.stripe_bytes, layout.slots.size());
  }
  if (layout.seed != 0 && layout.stripe_bytes == 0) {
    return fail(Code::kInvalid, "only stripes can have a seed");
  }
  for (const Slot& slot : layout.slots) {
    std::set<ServerId> servers;
    for (const DeviceId device : slot.devices) {
      const auto [server, index] = ADIOS_TRY(roster.place(device));
      if (server->devices[index].draining) {
        return fail(Code::kInvalid, "device {} of server {} is draining", index, server->name);
      }
      servers.insert(server->id);
    }
    if (servers.empty() || servers.size() != slot.devices.size() ||
        servers.size() != layout.slots[0].devices.size()) {
      return fail(Code::kInvalid,
                  "each fragment needs the same number of copies, on different servers");
    }
  }
  if (layout.stripe_bytes == 0 || !layout.views.empty()) ADIOS_TRY(Pattern::of_slots(layout));
  return {};
}

}  // namespace adios
