#include "server/adoption.hpp"

#include <algorithm>

namespace adios {
namespace {

using Marking = Result<std::optional<DeviceIdentity>>;

bool is_in_map(const IslandMap& map, DeviceId device) {
  return std::ranges::count(map.removed_devices, device) != 0 ||
         std::ranges::any_of(map.servers, [&](const ServerInfo& server) {
           return std::ranges::count(server.devices, device, &DeviceInfo::id) != 0;
         });
}

}  // namespace

Result<std::vector<NewDevice>> format_blank_media(
    const std::vector<Medium>& media, const IslandMap& map, const ServerInfo& self, Random& random,
    const std::function<void(const std::string& path)>& vacate) {
  std::vector<Marking> markings;
  markings.reserve(media.size());
  for (const Medium& medium : media) {
    markings.push_back(medium.backend ? Device::identify(**medium.backend)
                                      : medium.backend.error());
  }
  const auto is_lost = [&](const DeviceInfo& device) {
    return std::ranges::none_of(markings, [&](const Marking& marking) {
      return marking && *marking == DeviceIdentity{map.island, device.id};
    });
  };

  std::vector<NewDevice> adopted;
  for (size_t index = 0; index < media.size(); ++index) {
    const Medium& medium = media[index];
    // A known folder that is broken or foreign shows in the server's status.
    const bool is_known = std::ranges::count(self.devices, medium.path, &DeviceInfo::path) != 0;
    if (!markings[index] && is_known) continue;
    const std::optional<DeviceIdentity> found = ADIOS_TRY(markings[index]);
    if (found && found->island != map.island && !is_known) {
      return fail(Code::kConfig, "{} belongs to another island; empty it, or name another folder",
                  medium.path);
    }
    if (found && (found->island != map.island || is_in_map(map, found->device))) continue;

    NewDevice fresh{{found ? found->device : random.id<DeviceId>(), medium.path}};
    if (index < self.devices.size() && is_lost(self.devices[index])) {
      fresh.replaces = self.devices[index].id;
    }
    vacate(medium.path);
    ADIOS_TRY(format_medium(medium, {map.island, fresh.device.id}));
    adopted.push_back(std::move(fresh));
  }
  return adopted;
}

}  // namespace adios
