#include "server/founding.hpp"

#include <xxhash.h>

#include <algorithm>

#include "directory/placement.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kAskTimeout = 2s;
constexpr Duration kLongestPause = 500ms;

}  // namespace

Charter charter_of(const Settings& settings, const ServerEntry& self) {
  Charter charter{settings.island, self.tuning.srv_group_name, settings.partitions};
  for (const ServerEntry& server : settings.servers) charter.servers.push_back(server.name);
  std::ranges::sort(charter.servers);
  return charter;
}

Result<IslandMap> found_island(std::vector<Introduction> founders) {
  std::ranges::sort(founders, {}, [](const Introduction& one) { return one.server.name; });
  const Introduction& first = founders.front();
  IslandMap map{.name = first.charter.island, .root_uid = first.uid, .root_gid = first.gid};
  std::vector<StoreId> stores;
  for (const Introduction& founder : founders) {
    if (!founder.used_device.empty()) {
      return fail(Code::kConfig,
                  "device {} of server {} belongs to an island that no server's store knows; "
                  "restore the stores, or empty the device to start a new island",
                  founder.used_device, founder.server.name);
    }
    if (founder.charter != first.charter) {
      return fail(Code::kConfig,
                  "servers {} and {} differ in island, srv_group_name, partitions or the list of "
                  "servers; give them the same island file",
                  first.server.name, founder.server.name);
    }
    map.servers.push_back(founder.server);
    map.servers.back().id = static_cast<ServerId>(map.servers.size());
    stores.push_back(founder.server.store);
  }
  const Bytes seed = encode(stores);
  map.island = IslandId{XXH64(seed.data(), seed.size(), 0) | 1U};
  map.last_server = map.servers.back().id;
  map.homes = choose_homes(map.servers, first.charter.partitions, kHomes);
  return map;
}

struct Founding::Round {
  size_t open = 0;
  std::vector<Introduction> founders;
  std::optional<Error> missing;
  std::optional<IslandMap> newest;
};

Founding::Founding(Loop& loop, Endpoint& endpoint, const Settings& settings, Introduction self,
                   Log log, Callback<IslandMap> done)
    : loop_(loop),
      endpoint_(endpoint),
      self_(std::move(self)),
      log_(std::move(log)),
      done_(std::move(done)),
      next_report_(loop.now() + 1s) {
  for (const ServerEntry& server : settings.servers) {
    if (server.name != self_.server.name) others_.push_back({server.name, server.address});
  }
  loop_.post([this] { ask_all(); });
}

void Founding::ask_all() {
  const auto round = std::make_shared<Round>(Round{others_.size(), {self_}});
  if (others_.empty()) return end_round(*round);
  for (const Target& other : others_) {
    endpoint_.call(other, Introduce{}, kAskTimeout,
                   [this, round, name = other.name](Result<Introduce::Reply> reply) {
                     answered(*round, name, std::move(reply));
                   });
  }
}

void Founding::answered(Round& round, const std::string& name, Result<Introduce::Reply> reply) {
  if (!done_) return;
  if (!reply) {
    round.missing = reply.error();
  } else if (auto* map = std::get_if<IslandMap>(&*reply)) {
    log_(LogLevel::kDebug, "server {} has the island map", name);
    if (std::ranges::count(map->servers, self_.server.store, &ServerInfo::store) != 0) {
      return end(std::move(*map));
    }
    // An old map may give this name to a server that has since been removed.
    if (!round.newest || map->epoch > round.newest->epoch) round.newest = std::move(*map);
  } else {
    round.founders.push_back(std::get<Introduction>(*reply));
  }
  if (--round.open == 0) end_round(round);
}

Result<ServerInfo> Founding::applicant(const std::string& island) const {
  const std::string& name = self_.server.name;
  if (island != self_.charter.island) {
    return fail(Code::kConfig, "server {} is set up for island {}, not for {}", name,
                self_.charter.island, printable(island));
  }
  if (self_.used_device.empty()) return self_.server;
  return fail(Code::kConfig,
              "device {} of server {} has been in use; empty it and start the server again",
              self_.used_device, name);
}

void Founding::end_round(Round& round) {
  const std::string& name = self_.server.name;
  if (!round.newest) {
    if (!round.missing) return end(found_island(std::move(round.founders)));
    return ask_again("the first start needs every server: " + round.missing->message);
  }
  if (std::ranges::count(round.newest->servers, name, &ServerInfo::name) != 0) {
    return end(std::move(*round.newest));
  }
  ask_again(fmt::format("island {} has no server {}; waiting for 'adios server add {}'",
                        round.newest->name, name, name));
}

void Founding::ask_again(const std::string& why) {
  if (loop_.now() >= next_report_) {
    log_(LogLevel::kWarn, "{}", why);
    next_report_ = loop_.now() + 30s;
  }
  loop_.after(std::min<Duration>(2ms * ++rounds_, kLongestPause), [this] { ask_all(); });
}

void Founding::end(Result<IslandMap> map) { std::exchange(done_, nullptr)(std::move(map)); }

}  // namespace adios
