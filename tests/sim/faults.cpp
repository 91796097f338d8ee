#include "tests/sim/faults.hpp"

#include <algorithm>

namespace adios::sim {
namespace {

constexpr Duration kLongestFault = 6s;

/// With this, a store keeps none of its unsynced commits.
class NoLuck final : public Random {
 public:
  uint64_t next() override { return 0; }
};

}  // namespace

Faults::Faults(World& world, Records& records, std::vector<ClientProcess*> clients)
    : world_(world),
      dice_(world.dice),
      records_(records),
      clients_(std::move(clients)),
      left_(dice_.below(12)) {
  for (size_t count = dice_.between(1, 5); count > 0; --count) {
    kinds_.push_back(dice_.pick<void (Faults::*)()>(
        {&Faults::crash_server, &Faults::crash_server, &Faults::stop_server, &Faults::freeze_server,
         &Faults::slow_disk, &Faults::cut_power_of_one, &Faults::cut_power_of_most,
         &Faults::cut_power_of_all, &Faults::lose_store, &Faults::split_network,
         &Faults::split_network, &Faults::break_connections, &Faults::stall_connections,
         &Faults::garble_network, &Faults::garble_network, &Faults::kill_client,
         &Faults::freeze_client}));
  }
  records_.on_promise = [this] {
    if (dice_.one_in(4)) world_.scheduler.after(dice_.any_scale(5ms), [this] { strike(); });
  };
  plan_next();
}

void Faults::plan_next() {
  const Duration pause = dice_.one_in(3)
                             ? dice_.any_scale(2s)
                             : until_beat(world_.now()) + kBeat * static_cast<int>(dice_.below(5)) +
                                   dice_.any_scale(20ms);
  world_.scheduler.after(pause, [this] {
    strike();
    if (left_ > 0) plan_next();
  });
}

void Faults::strike() {
  if (left_ == 0) return;
  --left_;
  (this->*dice_.pick(kinds_))();
}

void Faults::for_a_while(std::string_view kind, const std::string& victims, Task undo) {
  const std::string what = fmt::format("{} {}", kind, victims);
  world_.trace.count(kind);
  world_.trace.note("FAULT " + what);
  ++in_force_;
  const Duration time = dice_.one_in(2) ? dice_.any_scale(kLongestFault) : dice_.up_to(2s);
  world_.scheduler.after(time, [this, what, undo = std::move(undo)] {
    world_.trace.note("OVER " + what);
    --in_force_;
    undo();
  });
}

ServerHost* Faults::any_server() {
  ServerHost& server = world_.servers[dice_.below(world_.servers.size())];
  return server.is_running() && !frozen_.contains(server.name()) ? &server : nullptr;
}

void Faults::restart_later(std::string_view kind, ServerHost& server) {
  for_a_while(kind, server.name(), [&server] { server.start(); });
}

void Faults::crash_server() {
  if (ServerHost* server = any_server()) {
    server->crash();
    restart_later("crash", *server);
  }
}

void Faults::stop_server() {
  if (ServerHost* server = any_server()) {
    server->stop();
    restart_later("clean stop", *server);
  }
}

void Faults::freeze_server() {
  if (ServerHost* server = any_server()) {
    server->set_frozen(true);
    frozen_.insert(server->name());
    for_a_while("freeze", server->name(), [this, server] {
      frozen_.erase(server->name());
      server->set_frozen(false);
    });
  }
}

void Faults::slow_disk() {
  if (ServerHost* server = any_server()) {
    server->set_slow_disk(true);
    for_a_while("slow disk", server->name(), [server] { server->set_slow_disk(false); });
  }
}

/// Within a round, a server is taken never to have caught up on what it forgot.
void Faults::note_amnesia(const ServerHost& server) {
  forgetful_.insert(server.name());
  if (records_.data.power_cuts.empty() || records_.data.power_cuts.back() != world_.now()) {
    records_.data.power_cuts.push_back(world_.now());
  }
  const Roster& roster = *records_.roster;
  for (uint16_t number = 0; roster.has(PartitionId{number}); ++number) {
    const std::vector<ServerId>& homes = roster.homes(PartitionId{number});
    const size_t forgetful = std::ranges::count_if(
        homes, [&](ServerId home) { return forgetful_.contains(roster.find(home)->name); });
    // While partitions move, any of the servers may be a home.
    const bool most = records_.fewest_homes ? 2 * forgetful_.size() > *records_.fewest_homes
                                            : 2 * forgetful > homes.size();
    if (!most) continue;
    records_.names.blackouts.try_emplace(PartitionId{number}, Blackout{world_.now()})
        .first->second.last = world_.now();
  }
}

void Faults::cut_power(size_t count) {
  NoLuck none;
  Random& luck = dice_.one_in(2) ? none : dice_.random();
  const size_t first = dice_.below(world_.servers.size());
  for (size_t index = first; index < first + count; ++index) {
    ServerHost& server = world_.servers[index % world_.servers.size()];
    const bool was_running = server.is_running();
    server.cut_power(luck);
    note_amnesia(server);
    was_running ? restart_later("power cut", server)
                : world_.trace.note("FAULT power cut, while down, " + server.name());
  }
}

/// Only one in a round: two lost stores can be both copies of a change.
void Faults::lose_store() {
  ServerHost* server = any_server();
  const size_t homes = records_.fewest_homes.value_or(records_.roster->homes({}).size());
  if (server == nullptr || !server->is_ready() || homes == 1 || std::exchange(store_lost_, true))
    return;
  server->crash();
  server->lose_store();
  note_amnesia(*server);
  restart_later("lost store", *server);
}

void Faults::split_network() {
  std::vector<NetworkHost*> hosts;
  hosts.reserve(world_.servers.size() + clients_.size());
  for (ServerHost& server : world_.servers) hosts.push_back(&server.host());
  for (ClientProcess* client : clients_) hosts.push_back(&client->host());
  // Some hosts may be on neither side, and reach both.
  std::array<std::vector<NetworkHost*>, 3> sides;
  const size_t side_count = dice_.between(2, 3);
  for (NetworkHost* host : hosts) sides.at(dice_.below(side_count)).push_back(host);
  const bool both_ways = !dice_.one_in(3);
  std::vector<std::pair<NetworkHost*, NetworkHost*>> routes;
  std::string names;
  for (NetworkHost* one : sides[0]) {
    for (NetworkHost* other : sides[1]) {
      routes.emplace_back(one, other);
      if (both_ways) routes.emplace_back(other, one);
      names += one->name + (both_ways ? "<>" : ">") + other->name + " ";
    }
  }
  for (const auto& [from, to] : routes) world_.network.cut(*from, *to);
  for_a_while(both_ways ? "split" : "one-way split", names, [this, routes] {
    for (const auto& [from, to] : routes) world_.network.mend(*from, *to);
  });
}

void Faults::break_connections() {
  world_.network.break_connections(dice_.between(1, 4));
  for_a_while("broken connections", "", [] {});
}

void Faults::stall_connections() {
  world_.network.stall_connections(dice_.between(2, 8), dice_.any_scale(kLongestFault));
  for_a_while("stalled connections", "", [] {});
}

void Faults::garble_network() {
  world_.network.set_mishaps(dice_.between(3, 20));
  for_a_while("unreliable calls", "", [this] { world_.network.set_mishaps(0); });
}

void Faults::kill_client() {
  ClientProcess* client = dice_.pick(clients_);
  client->kill();
  for_a_while("dead client", client->name(), [] {});
}

void Faults::freeze_client() {
  ClientProcess* client = dice_.pick(clients_);
  client->set_frozen(true);
  for_a_while("frozen client", client->name(), [client] { client->set_frozen(false); });
}

}  // namespace adios::sim
