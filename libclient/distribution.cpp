#include "libclient/distribution.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>

#include "comm/attribute_commands.hpp"

namespace adios {
namespace {

Result<const ServerInfo*> find_server(const Roster& roster, const std::string& host) {
  if (const ServerInfo* named = roster.find(host)) return named;
  std::vector<const ServerInfo*> there;
  for (const ServerInfo& server : roster.map().servers) {
    if (server.host == host || server.machine == host) there.push_back(&server);
  }
  if (there.size() == 1) return there[0];
  if (there.empty()) return fail(Code::kInvalid, "the island has no server '{}'", printable(host));
  return fail(Code::kInvalid, "{} servers are on host '{}'; name one, such as {}", there.size(),
              printable(host), there[0]->name);
}

Result<DeviceId> find_device(const Roster& roster, const DescriptorDevice& wanted) {
  const ServerInfo& server = *ADIOS_TRY(find_server(roster, wanted.host));
  const std::string& text = wanted.device;
  size_t index = 0;
  const auto parsed = std::from_chars(text.data(), text.data() + text.size(), index);
  if (parsed.ec == std::errc() && parsed.ptr == text.data() + text.size()) {
    if (index < server.devices.size()) return server.devices[index].id;
  } else {
    const auto folder = [](const std::string& path) {
      return (std::filesystem::path(path) / "").lexically_normal();
    };
    for (const DeviceInfo& device : server.devices) {
      if (folder(device.path) == folder(text)) return device.id;
    }
  }
  return fail(Code::kInvalid, "server {} has no device '{}'; it has {}, counted from 0",
              server.name, printable(text), server.devices.size());
}

Result<Placement> place_described(const Roster& roster, Descriptor descriptor,
                                  std::optional<uint64_t> seed) {
  descriptor.seed = seed.value_or(descriptor.seed);
  Placement placement{.description = descriptor.description};
  placement.layout = ADIOS_TRY(outline(descriptor));
  placement.layout.slots.clear();
  for (const DescriptorDevice& holder : holders(descriptor)) {
    const Slot slot{{ADIOS_TRY(find_device(roster, holder))}};
    if (std::ranges::count(placement.layout.slots, slot) != 0) {
      return fail(Code::kInvalid, "device {} of {} is named twice", printable(holder.device),
                  printable(holder.host));
    }
    placement.layout.slots.push_back(slot);
  }
  return placement;
}

}  // namespace

Result<Placement> place(const Roster& roster, const Distribution& distribution) {
  Placement placement{
      {.stripe_bytes = distribution.stripe_bytes, .seed = distribution.seed.value_or(0)},
      distribution.width};
  if (distribution.descriptor) {
    placement = ADIOS_TRY(
        place_described(roster, *distribution.descriptor, distribution.seed).within("descriptor"));
  }
  if (distribution.copies > kMaxCopies)
    return fail(Code::kLimit, "a file has at most {} copies", kMaxCopies);
  placement.copies = distribution.copies;
  return placement;
}

Result<Placement> place(Session& session, const Distribution& distribution) {
  // The descriptor may name a server that has only just been added.
  if (!place(session.roster(), distribution)) ADIOS_TRY(session.refresh_map());
  Placement placement = ADIOS_TRY(place(session.roster(), distribution));
  // A client that has not read the whole island file leaves to the servers what it was not told.
  const DefaultLayout& own = session.settings().tuning.layout;
  const bool knows_island = !session.settings().servers.empty();
  if (knows_island || own.copies != DefaultLayout().copies) placement.suggested_copies = own.copies;
  if (distribution.descriptor) return placement;
  if (distribution.stripe_bytes == 0 && distribution.width == 0 && !distribution.seed) {
    placement.layout.version = kSuggestedLayout;
  }
  if (distribution.stripe_bytes == 0 &&
      (knows_island || own.stripe_bytes != DefaultLayout().stripe_bytes)) {
    placement.layout.stripe_bytes = own.stripe_bytes;
  }
  if (distribution.width == 0 && (knows_island || own.width != DefaultLayout().width)) {
    placement.width = own.width;
  }
  return placement;
}

Result<Descriptor> describe(const Roster& roster, FileId id, const Layout& layout,
                            std::string description) {
  Descriptor descriptor{roster.map().name, fmt::format("file_{:x}", raw(id))};
  descriptor.description = std::move(description);
  descriptor.seed = layout.seed;
  const std::vector<View> views = slot_views(layout);
  for (size_t slot = 0; slot < views.size(); ++slot) {
    const auto [server, index] = ADIOS_TRY(roster.place(layout.slots.at(slot).devices.at(0)));
    descriptor.devices.push_back({server->name, std::to_string(index), views[slot]});
  }
  return descriptor;
}

}  // namespace adios
