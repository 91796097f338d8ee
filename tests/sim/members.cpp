#include "tests/sim/members.hpp"

#include <algorithm>

#include "directory/directory.hpp"
#include "directory/placement.hpp"
#include "libclient/membership.hpp"
#include "libclient/moves.hpp"

namespace adios::sim {
namespace {

constexpr size_t kMostServersEver = 9;
/// A dead server that cannot be removed, as others are shaken or too few, comes back after this.
constexpr Duration kLongestDeath = 20s;
constexpr Duration kLongestGoodbye = 10s;

}  // namespace

Members::Members(World& world, Records& records)
    : world_(world), records_(records), dice_(world.dice) {
  using enum Change;
  const size_t kind = dice_.below(6);
  if (kind == 0) kinds_ = {kAdd, kAdd, kDrain};
  if (kind == 1 || kind == 2) kinds_ = {kAdd, kAdd, kAdd, kDrain, kRemove, kRemove, kRemoveDead};
}

void Members::start_round() {
  if (kinds_.empty()) return;
  if (staying_.empty()) {
    for (ServerHost& server : world_.servers) staying_.push_back(&server);
  }
  std::vector<Change> plan;
  size_t staying = staying_.size();
  size_t ever = world_.servers.size();
  size_t fewest = std::min(staying, kHomes);
  for (size_t count = dice_.between(1, 4); count > 0; --count) {
    const Change change = staying <= records_.most_copies ? Change::kAdd : dice_.pick(kinds_);
    if (change == Change::kAdd && ++ever > kMostServersEver) break;
    change == Change::kAdd ? ++staying : --staying;
    fewest = std::min(fewest, staying);
    plan.push_back(change);
  }
  records_.fewest_homes = fewest;
  operator_ = &world_.clients.emplace_back(
      world_, [this, plan](ClientProcess& process) { operate(process, plan); });
}

void Members::operate(ClientProcess& process, const std::vector<Change>& plan) {
  for (const Change change : plan) {
    process.sleep(dice_.any_scale(2s));
    if (change == Change::kAdd) {
      add(process);
    } else if (change == Change::kDrain) {
      drain(process);
    } else {
      remove(process, change == Change::kRemoveDead);
    }
    // Otherwise the next change overtakes this one, or the servers finish it alone.
    if (dice_.one_in(3)) insist(process, [](Session& session) { return await_homes(session); });
  }
  insist(process, [this](Session& session) -> Result<> {
    ADIOS_TRY(session.refresh_map());
    records_.roster = ADIOS_TRY(Roster::make(session.roster().map()));
    return {};
  });
}

void Members::insist(ClientProcess& process, const std::function<Result<>(Session&)>& call) {
  for (;; process.sleep(kBeat)) {
    const Result<SessionPtr> session = process.connect(Routing::kDirect);
    const Result<> done = session ? call(**session) : session.error();
    if (done) return;
    world_.trace.note("the operator is told: " + done.error().message);
    if (!is_passing(done.error()) && !done.is(Code::kStale))
      violation("members: " + done.error().message);
  }
}

void Members::add(ClientProcess& process) {
  ServerHost& server = world_.add_server();
  world_.trace.note("ADD " + server.name());
  server.start();
  insist(process,
         [&](Session& session) { return add_server(session, {server.name(), {server.name()}}); });
  staying_.push_back(&server);
  world_.trace.count("server added");
  if (dice_.one_in(2)) return;
  insist(process, [this](Session& session) -> Result<> {
    if (ADIOS_TRY(start_rebalancing(session)).files > 0) world_.trace.count("rebalanced");
    return {};
  });
}

ServerHost& Members::pick_leaver() {
  ServerHost* server = dice_.pick(staying_);
  std::erase(staying_, server);
  return *server;
}

void Members::drain(ClientProcess& process) {
  ServerHost& server = pick_leaver();
  world_.trace.note("DRAIN " + server.name());
  insist(process, [&](Session& session) { return start_draining(session, server.name()); });
  drained_.push_back(&server);
  world_.trace.count("server drained");
}

bool Members::can_spare(ClientProcess& process, ServerHost& server) {
  bool spared = false;
  insist(process, [&](Session& session) -> Result<> {
    ADIOS_TRY(start_draining(session, server.name()));
    // From then on no leader puts a new file there.
    ADIOS_TRY(await_homes(session));
    const ServerInfo& info = *session.roster().find(server.name());
    if (server.is_running()) {
      spared = ADIOS_TRY(empty_devices(session, {info.devices.at(0).id}, {})).empty();
      return {};
    }
    spared = ADIOS_TRY(start_replacing(session)).empty();
    const Dependence left = ADIOS_TRY(dependence_on(session, info.id));
    if (left.sole.empty() && left.empty.empty()) return {};
    return fail(Code::kAgain, "{} has to come back first", server.name());
  });
  return spared;
}

void Members::remove(ClientProcess& process, bool dead) {
  const bool is_drained = !drained_.empty() && dice_.one_in(2);
  ServerHost& server = is_drained ? *drained_.back() : pick_leaver();
  if (is_drained) drained_.pop_back();
  world_.trace.note((dead ? "REMOVE DEAD " : "REMOVE ") + server.name());
  if (dead) {
    server.crash();
    server.set_kept_down(true);
    world_.scheduler.after(kLongestDeath, [this, &server] {
      if (!world_.settings.server(server.name())) return;
      server.set_kept_down(false);
      server.start();
    });
  }
  // A file that has lost bytes to a power cut cannot be moved.
  if (!can_spare(process, server)) {
    if (!server.is_running() && dead) process.sleep(kLongestDeath);
    return;
  }
  insist(process, [&](Session& session) {
    const Result<> removed = remove_server(session, server.name());
    return removed.is(Code::kNotFound) ? Result<>() : removed;
  });
  std::erase_if(world_.settings.servers,
                [&](const ServerEntry& one) { return one.name == server.name(); });
  std::erase(world_.settings.cc, Address{server.name()});
  removed_.push_back(&server);
  world_.trace.count(dead && !server.is_running() ? "dead server removed" : "server removed");
}

void Members::end_round() {
  for (ServerHost* server : std::exchange(removed_, {})) {
    // One that never stored a map is a new server, and waits to be added.
    const auto has_ended = [&] { return !server->is_running(); };
    server->crash();
    server->set_kept_down(false);
    server->start();
    if (!world_.scheduler.run_until(has_ended, kLongestGoodbye) && server->is_ready()) {
      violation(fmt::format("members: {} was removed, and serves", server->name()));
    }
    if (server->has_left()) world_.trace.count("removed server came back");
    server->crash();
    server->set_kept_down(true);
  }
}

Result<> Members::check_maps() {
  const IslandMap& map = records_.roster->map();
  for (const ServerInfo& server : map.servers) {
    const std::optional<Bytes> stored =
        world_.servers[raw(server.id) - 1].store().get(kKnownMapKey);
    // With none, it has heard of no map since the one that it began with.
    if (stored && ADIOS_TRY(decode<IslandMap>(*stored)).epoch != map.epoch) {
      return fail(Code::kStale, "members: {} has an old map", server.name);
    }
  }
  return {};
}

}  // namespace adios::sim
