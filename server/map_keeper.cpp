#include "server/map_keeper.hpp"

#include <algorithm>

namespace adios {
namespace {

using namespace std::chrono_literals;

constexpr Duration kMapPatience = 2s;
/// A removed server may be gone for good. If it starts again, it asks.
constexpr unsigned kOffersToRemoved = 12;

Duration pause_before(unsigned tries) { return 50ms * (1U << std::min(tries, 6U)); }

}  // namespace

MapKeeper::MapKeeper(Loop& loop, Endpoint& endpoint, Random& random, const Settings& settings,
                     const std::string& own_name, Log log, Task changed)
    : loop_(loop),
      endpoint_(endpoint),
      settings_(settings),
      log_(std::move(log)),
      tracker_(loop, endpoint, random,
               {.own_name = own_name,
                .entries =
                    [this, own_name] {
                      std::vector<Address> entries;
                      for (const ServerEntry& server : settings_.servers) {
                        if (server.name != own_name) entries.push_back(server.address);
                      }
                      return entries;
                    },
                .changed =
                    [this, changed = std::move(changed)](const IslandMap& earlier) {
                      before_ = &earlier;
                      changed();
                    },
                .amend = [this](IslandMap& map) { readdress(map); }}) {}

/// The island file gives addresses, but knows nothing of a namesake that was added after it was
/// read.
void MapKeeper::readdress(IslandMap& map) const {
  for (ServerInfo& server : map.servers) {
    const Result<ServerEntry> entry = settings_.server(server.name);
    if (!entry || server.id > last_at_start_) continue;
    server.host = entry->address.host;
    server.port = entry->address.port;
  }
}

Result<RosterPtr> MapKeeper::start(IslandMap stored) {
  last_at_start_ = stored.last_server;
  roster_ = ADIOS_TRY(tracker_.start(std::move(stored)));
  before_ = &roster_->map();
  endpoint_.on<FetchMap>([this](FetchMap request, const Incoming& incoming) {
    const IslandMap& map = roster_->map();
    incoming.reply(map.epoch > request.known_epoch ? FetchMap::Reply(map) : FetchMap::Reply());
  });
  return roster_;
}

void MapKeeper::join_in(Router& router, ServerId self) {
  self_ = self;
  // Any server can tell this one at once that it was removed, even with no majority.
  roster_->doubt();
  fetch(router, 0);
}

void MapKeeper::fetch(Router& router, unsigned tries) {
  router.ask(kMapPartition, GetMap{roster_->map().epoch}, kMapPatience,
             [this, &router, tries](Result<GetMap::Reply> newer) {
               if (!newer && tries == 0) log_refusals();
               if (!newer || (*newer && !tracker_.adopt(std::move(**newer)))) {
                 loop_.after(pause_before(tries),
                             [this, &router, tries] { fetch(router, tries + 1); });
               } else if (std::ranges::count(roster_->homes(kMapPartition), self_) != 0) {
                 // The offers of the last change may have ended with the servers that made them.
                 announce(roster_->map());
               }
             });
}

/// A wrong key or version would otherwise look like servers that have yet to start.
void MapKeeper::log_refusals() {
  for (const ServerInfo& server : roster_->map().servers) {
    if (server.id == self_) continue;
    endpoint_.call(server.target(), FetchMap{roster_->map().epoch}, kMapPatience,
                   [this](const Result<FetchMap::Reply>& reply) {
                     if (reply || is_passing(reply.error())) return;
                     log_(LogLevel::kError, "cannot join {}", reply.error().message);
                   });
  }
}

void MapKeeper::announce(IslandMap map) {
  if (!tracker_.adopt(std::move(map))) return;
  const IslandMap& newest = roster_->map();
  if (newest.epoch == IslandMap().epoch || std::exchange(announced_, newest.epoch) == newest.epoch)
    return;
  for (const ServerInfo& server : newest.servers) offer(server, newest.epoch, 0);
  for (const ServerInfo& server : before_->servers) {
    if (roster_->was_removed(server.id)) offer(server, newest.epoch, 0);
  }
}

void MapKeeper::offer(const ServerInfo& server, uint64_t epoch, unsigned tries) {
  const bool is_over =
      roster_->was_removed(server.id) ? tries >= kOffersToRemoved : epoch != announced_;
  if (is_over || server.id == self_) return;
  endpoint_.call(server.target(), OfferMap{roster_->map()}, kMapPatience,
                 [this, &server, epoch, tries](const Result<Empty>& taken) {
                   if (taken) return;
                   loop_.after(pause_before(tries),
                               [this, &server, epoch, tries] { offer(server, epoch, tries + 1); });
                 });
}

}  // namespace adios
