#include "server/server.hpp"

#include <algorithm>

#include "common/setup.hpp"

namespace adios {
namespace {

/// Above the keys of every partition.
constexpr std::string_view kSelfKey = "\xff\xffself";
/// Of all rows in the store. It leads the server's own row.
constexpr uint32_t kRecordFormat = 1;
constexpr Duration kSpaceTimeout = std::chrono::milliseconds(400);

std::string peer_label(const Identity& peer) {
  return peer.server.empty() ? fmt::format("client {:016x}", raw(peer.client))
                             : "server " + peer.server;
}

}  // namespace

Server::Server(ServerParts parts)
    : parts_(std::move(parts)),
      started_(parts_.loops.network.now()),
      endpoint_(parts_.loops.network, parts_.transport, parts_.random,
                {parts_.key,
                 {.server = parts_.self.name},  // Stalled clients are dropped in time to serve
                                                // those who wait for their buffers.
                 parts_.self.tuning.timeout / 2}) {}

Result<> Server::start() {
  ADIOS_TRY(load_self());
  endpoint_.on<Introduce>([this](Introduce, const Incoming& incoming) {
    incoming.reply(roster_ ? Introduce::Reply(roster_->map()) : self_.introduction);
  });
  endpoint_.on<Stop>([this](Stop, const Incoming& incoming) {
    stop_requests_.push_back(incoming);
    parts_.on_end({});
  });
  endpoint_.on<GetApplicant>([this](const GetApplicant& request, const Incoming& incoming) {
    if (!self_.map) return incoming.reply(founding_->applicant(request.island));
    incoming.answer(fail(Code::kExists,
                         "server {} belongs to an island already; empty its folders to add it anew",
                         parts_.self.name));
  });
  const auto not_yet = [this](ByteSpan, const Incoming& incoming) {
    incoming.answer(not_serving());
    return true;
  };
  for (const Opcode opcode :
       {Join::kOpcode, Befriend::kOpcode, GetStatus::kOpcode, GetLoad::kOpcode, Ask::kOpcode,
        Measure::kOpcode, Drop::kOpcode, Canvass::kOpcode, Append::kOpcode, Snapshot::kOpcode,
        Ping::kOpcode, GetCycle::kOpcode, Relay::kOpcode, Mend::kOpcode, FetchMap::kOpcode,
        OfferMap::kOpcode, AdoptFolders::kOpcode}) {
    endpoint_.on_raw(opcode, not_yet);
  }
  ADIOS_TRY(endpoint_.listen(parts_.self.address));
  if (self_.map) return serve();

  ADIOS_TRY(introduce_self());
  founding_.emplace(parts_.loops.network, endpoint_, parts_.settings, self_.introduction,
                    parts_.log, [this](Result<IslandMap> map) {
                      const Result<> adopted = map ? adopt(std::move(*map)) : map.error();
                      if (!adopted) parts_.on_end(adopted);
                    });
  return {};
}

Error Server::not_serving() const {
  return fail(Code::kAgain, "server {} waits for the other servers' first start, or to be added",
              parts_.self.name);
}

Result<> Server::load_self() {
  const std::optional<Bytes> stored = parts_.store->get(kSelfKey);
  const std::optional<Bytes> known_map = parts_.store->get(kKnownMapKey);
  ADIOS_TRY(parts_.store->commit());
  if (!stored) return {};
  const uint32_t format =
      ADIOS_TRY(decode<uint32_t>(ByteSpan(*stored).first(std::min(stored->size(), sizeof format))));
  if (format != kRecordFormat) {
    return fail(Code::kVersion,
                "the store in {} has record format {}; this version knows {}; install the "
                "release that wrote it",
                parts_.self.store, format, kRecordFormat);
  }
  self_ = ADIOS_TRY(decode<Self>(*stored).within(parts_.self.store));
  if (self_.introduction.server.name != parts_.self.name) {
    return fail(Code::kConfig,
                "the store in {} is that of server {}, not of {}; give each its own folders",
                parts_.self.store, self_.introduction.server.name, parts_.self.name);
  }
  if (!known_map || !self_.map) return {};
  IslandMap map = ADIOS_TRY(decode<IslandMap>(*known_map).within(parts_.self.store));
  if (map.epoch > self_.map->epoch) self_.map = std::move(map);
  return {};
}

Result<> Server::introduce_self() {
  Introduction& me = self_.introduction;
  me.charter = charter_of(parts_.settings, parts_.self);
  me.uid = parts_.owner.uid;
  me.gid = parts_.owner.gid;
  me.used_device.clear();
  // Another server may already have built a map from the ids of an earlier try.
  if (me.server.store == StoreId{}) me.server.store = parts_.random.id<StoreId>();
  me.server.name = parts_.self.name;
  me.server.host = parts_.self.address.host;
  me.server.port = parts_.self.address.port;
  me.server.machine = parts_.machine;
  me.server.devices.resize(parts_.media.size());
  for (size_t index = 0; index < parts_.media.size(); ++index) {
    const Medium& medium = parts_.media[index];
    const std::shared_ptr<Backend> backend = ADIOS_TRY(medium.backend);
    if (ADIOS_TRY(Device::identify(*backend))) me.used_device = medium.path;
    DeviceInfo& device = me.server.devices[index];
    if (device.id == DeviceId{}) device.id = parts_.random.id<DeviceId>();
    device.path = medium.path;
  }
  return save_self();
}

Result<> Server::save_self() {
  self_.format = kRecordFormat;
  parts_.store->put(kSelfKey, encode(self_));
  ADIOS_TRY(parts_.store->commit());
  return parts_.store->sync();
}

Result<> Server::adopt(IslandMap map) {
  const ServerInfo& me = *std::ranges::find(map.servers, parts_.self.name, &ServerInfo::name);
  self_.id = me.id;
  // Any other server is given its partitions by their leaders.
  if (map.epoch == IslandMap().epoch && me.store == self_.introduction.server.store) {
    for (size_t number = 0; number < map.homes.size(); ++number) {
      if (std::ranges::count(map.homes[number], me.id) == 0) continue;
      PartitionLog::found(*parts_.store, static_cast<PartitionId>(number), map.homes[number]);
    }
  }
  self_.map = std::move(map);
  ADIOS_TRY(save_self());
  return serve();
}

Result<> Server::serve() {
  keeper_.emplace(parts_.loops.network, endpoint_, parts_.random, parts_.settings, parts_.self.name,
                  parts_.log, [this] { map_changed(); });
  roster_ = ADIOS_TRY(keeper_->start(*self_.map));
  const IslandId island = roster_->map().island;
  if (roster_->find(self_.id) == nullptr) return removed();
  const ServerInfo& me = *roster_->find(self_.id);

  const bool store_was_lost = me.store != self_.introduction.server.store;
  if (store_was_lost) {
    if (founding_)
      parts_.log(LogLevel::kWarn, "the store in {} was lost; rebuilding it from the other servers",
                 parts_.self.store);
  } else if (!self_.devices_formatted) {
    ADIOS_TRY(format_media(parts_.media, island, me));
    self_.devices_formatted = true;
  }
  if (self_.running_in_boot.value_or(parts_.boot) != parts_.boot) {
    ++self_.power_cuts;
    parts_.log(LogLevel::kWarn,
               "the host went down while the server ran; unsynced writes may be gone");
  }
  if (self_.running_in_boot) ++self_.unclean_stops;
  self_.running_in_boot = parts_.boot;
  ADIOS_TRY(save_self());
  update_disks(me);

  endpoint_.set_island(island);
  offer_services(me, store_was_lost);
  keeper_->join_in(names_->router(), me.id);
  parts_.log(LogLevel::kInfo, "serving island {} at {}", roster_->map().name,
             to_string(parts_.self.address));
  parts_.on_ready();
  return {};
}

void Server::offer_services(const ServerInfo& me, bool store_was_lost) {
  Loop& loop = parts_.loops.network;
  const Tuning& tuning = parts_.self.tuning;
  const auto on_fault = [this, &loop](const Error& error) {
    parts_.log(LogLevel::kError, "the store has failed: {}", error.message);
    loop.post([this, error] { store_fault_ = error; });
  };
  const auto on_map = [this, &loop](IslandMap map) {
    loop.post([this, map = std::move(map)] { keeper_->announce(map); });
  };
  names_.emplace(
      parts_.loops, endpoint_, *parts_.store, parts_.random, roster_,
      DirectoryOptions{me.id,
                       {tuning.layout.stripe_bytes, tuning.layout.width, tuning.layout.copies},
                       self_.power_cuts,
                       store_was_lost,
                       parts_.has_room,
                       on_fault,
                       on_map},
      counters_);
  controller_.emplace(endpoint_, *names_, parts_.random, *roster_, me.id, tuning.max_app);
  const uint64_t store = raw(self_.introduction.server.store);
  data_.emplace(loop, endpoint_, names_->router(), *roster_, me.id, *controller_, disks_, tuning,
                PowerCycle{store + self_.power_cuts},
                ServerLife{store + 2 * self_.unclean_stops},  // Odd, as the store's id is.
                counters_);
  sweeper_.emplace(loop, endpoint_, names_->router(), *roster_, disks_, parts_.log);
  endpoint_.watch(
      [this](const ConnectionPtr& connection) {
        controller_->opened(connection);
        note_arrival(connection->peer());
        data_->relays().opened(connection);
        names_->link_changed(connection->peer().server, true);
      },
      [this](const ConnectionPtr& connection, const Error& reason) {
        parts_.log(LogLevel::kDebug, "{} has gone: {}", peer_label(connection->peer()),
                   reason.message);
        controller_->closed(connection);
        data_->relays().closed(connection);
        data_->caches().closed(connection);
        names_->link_changed(connection->peer().server, false);
      });
  endpoint_.on<GetStatus>([this](GetStatus, const Incoming& incoming) { on_status(incoming); });
  endpoint_.on<AdoptFolders>(
      [this](AdoptFolders, const Incoming& incoming) { on_adopt_folders(incoming); });
  endpoint_.on<Ping>([this](Ping, const Incoming& incoming) {
    Pong pong{!store_fault_ && !names_->is_swamped()};
    for (const auto& disk : disks_) {
      if (disk->takes_new_files()) pong.devices.push_back(disk->id());
    }
    incoming.reply(pong);
  });
}

void Server::note_arrival(const Identity& peer) {
  parts_.log(LogLevel::kDebug, "{} has connected", peer_label(peer));
  if (controller_->guests() <= parts_.room_for_clients || std::exchange(told_of_crowd_, true))
    return;
  parts_.log(LogLevel::kWarn, "with more than {} clients, file descriptors may run out; {}",
             parts_.room_for_clients, kMoreDescriptors);
}

void Server::on_status(const Incoming& incoming) {
  const bool asker_is_guest = controller_->guest(incoming.connection()->peer().client) != nullptr;
  report([incoming, asker_is_guest](Result<ServerStatus> status) {
    if (status && asker_is_guest) --status->clients;
    incoming.reply(status);
  });
}

void Server::report(const Callback<ServerStatus>& done) {
  if (!controller_) return done(not_serving());
  Loop& loop = parts_.loops.network;
  const auto status = std::make_shared<ServerStatus>(ServerStatus{
      .version = ADIOS_VERSION,
      .machine = parts_.machine,
      .pid = parts_.pid,
      .uptime_ms = static_cast<uint64_t>((loop.now() - started_) / std::chrono::milliseconds(1)),
      .clients = static_cast<uint32_t>(controller_->guests()),
      .fault = store_fault_,
      .counters = counters_,
  });
  status->counters.traffic = endpoint_.traffic();
  const ServerInfo* me = roster_->find(self_.id);
  if (me == nullptr) return done(removed());
  const auto disks = std::span(disks_).first(me->devices.size());
  for (const auto& disk : disks) {
    status->devices.push_back({disk->path(), fail(Code::kTimeout, "it is slow to answer")});
    status->counters.disk_calls += disk->disk_calls();
  }

  // The first answer counts: a device that hangs must not make the server look dead.
  const auto answer = [done, status, answered = std::make_shared<bool>()] {
    if (!std::exchange(*answered, true)) done(*status);
  };
  const TimerId timer = loop.after(kSpaceTimeout, answer);
  const Gather all(disks.size(), [&loop, timer, answer](const Result<>&) {
    loop.cancel(timer);
    answer();
  });
  for (size_t index = 0; index < disks.size(); ++index) {
    disks[index]->run<Space>(
        {}, Access::kAlone, [](Device& device) { return device.space(); },
        [status, index, all](const Result<Space>& space) {
          DeviceStatus& device = status->devices[index];
          device = space ? DeviceStatus{device.path,
                                        {},
                                        space->total_bytes,
                                        space->free_bytes,
                                        space->disk}
                         : DeviceStatus{device.path, space.error()};
          all(space);
        });
  }
}

Result<> Server::close() {
  Result<> result;
  adopter_.reset();
  for (const auto& disk : disks_) {
    if (Result<> closed = disk->close(); !closed) result = std::move(closed);
  }
  parts_.media.clear();
  if (result && data_) self_.running_in_boot.reset();
  if (roster_) self_.map = roster_->map();
  const Result<> saved = data_ ? save_self() : Result<>();
  parts_.store.reset();
  return result ? saved : result;
}

}  // namespace adios
