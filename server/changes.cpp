// What a running server does when the island map changes, and when it is given new folders.

#include <algorithm>

#include "server/adoption.hpp"
#include "server/server.hpp"

namespace adios {

Error Server::removed() const {
  return fail(Code::kConfig,
              "server {} was removed from island {}; empty its folders to add it anew",
              parts_.self.name, roster_->map().name);
}

void Server::map_changed() {
  if (!names_) return;  // It failed to start, and is about to end.
  const IslandMap& map = roster_->map();
  parts_.log(LogLevel::kInfo, "the island map is now version {}, with {} servers", map.epoch,
             map.servers.size());
  names_->map_changed();
  for (const ConnectionPtr& client : controller_->friends()) client->send(OfferMap{map});
  const ServerInfo* me = roster_->find(self_.id);
  me != nullptr ? update_disks(*me) : parts_.on_end(removed());
}

void Server::update_disks(const ServerInfo& me) {
  const auto same = [](const DeviceInfo& device, const std::unique_ptr<Disk>& disk) {
    return device.id == disk->id();
  };
  const auto first = std::span(disks_).first(std::min(disks_.size(), me.devices.size()));
  if (std::ranges::equal(me.devices, first, same)) return;
  open_disks(disks_, parts_.media, roster_->map().island, me,
             {parts_.loops.network, parts_.self.tuning, parts_.make_workers, parts_.log});
}

void Server::on_adopt_folders(const Incoming& incoming) {
  const ServerInfo* me = roster_->find(self_.id);
  if (me == nullptr) return incoming.answer(removed());
  if (std::exchange(adopting_, true)) {
    return incoming.answer(fail(Code::kBusy, "server {} is adopting devices already", me->name));
  }
  const Callback<std::vector<NewDevice>> done = [this,
                                                 incoming](Result<std::vector<NewDevice>> added) {
    adopting_ = false;
    incoming.reply(std::move(added).within("server " + parts_.self.name));
  };
  using Adoption = std::pair<std::vector<Medium>, std::vector<NewDevice>>;
  const auto formatted =
      back_on<Result<Adoption>>(parts_.loops.network, [this, done](Result<Adoption> found) {
        if (!found) return done(found.error());
        parts_.media = std::move(found->first);
        add_devices(found->second, done);
      });
  std::vector<Disk*> disks(disks_.size());
  std::ranges::transform(disks_, disks.begin(), [](const auto& disk) { return disk.get(); });
  const auto vacate = [disks](const std::string& path) {
    for (Disk* disk : disks) {
      if (disk->path() == path) disk->evict();
    }
  };
  const auto format = [this, open = parts_.media, &map = roster_->map(), me,
                       vacate]() -> Result<Adoption> {
    std::vector<Medium> media = ADIOS_TRY(parts_.reread_media(open));
    std::vector<NewDevice> devices =
        ADIOS_TRY(format_blank_media(media, map, *me, parts_.random, vacate));
    return Adoption(std::move(media), std::move(devices));
  };
  if (!adopter_) adopter_ = parts_.make_workers();
  adopter_->run({}, Access::kAlone, [format, formatted] { formatted(format()); });
}

void Server::add_devices(const std::vector<NewDevice>& devices,
                         const Callback<std::vector<NewDevice>>& done) {
  if (devices.empty()) return done(devices);
  names_->router().ask(kMapPartition, EditMap{AddDevices{self_.id, devices}},
                       parts_.self.tuning.timeout / 2,
                       [this, devices, done](Result<IslandMap> map) {
                         if (!map) return done(map.error());
                         keeper_->announce(std::move(*map));
                         done(devices);
                       });
}

}  // namespace adios
