#include "tests/sim/scenario.hpp"

#include <algorithm>

#include "tests/sim/audit.hpp"
#include "tests/sim/faults.hpp"
#include "tests/sim/members.hpp"

namespace adios::sim {
namespace {

/// From the end of the last fault, until all partitions take changes.
constexpr Duration kLongestRecovery = 12s;
/// Longer than any pause between retries, than any lease, and than the wait for a step of a repair.
constexpr Duration kSilence = 70s;
/// Leaves room for the sweep that follows a restart.
constexpr Duration kLongestCleanUp = 150s;
constexpr Duration kLongestWork = 600s;

void require(const Result<>& kept) {
  if (!kept) violation(kept.error().message);
}

class Scenario {
 public:
  Scenario(uint64_t seed, EventCounts& counts, bool verbose) : world_(seed, counts, verbose) {}
  uint32_t run();

 private:
  void found_island();
  void play_round();
  void check_round();
  void elect_on_slow_disks();
  void await(std::string_view what, Duration limit, const std::function<bool()>& done);
  void run_client(std::string_view what, Duration limit,
                  std::function<void(ClientProcess&)> program);
  void await_silence();

  World world_;
  Dice& dice_ = world_.dice;
  Records records_;
  Members members_{world_, records_};
  std::deque<Faults> faults_;
};

void Scenario::await(std::string_view what, Duration limit, const std::function<bool()>& done) {
  if (world_.scheduler.run_until(done, limit)) return;
  violation(fmt::format("progress: at {}, still waiting for {}", time_text(world_.now()), what));
}

void Scenario::run_client(std::string_view what, Duration limit,
                          std::function<void(ClientProcess&)> program) {
  const ClientProcess& client = world_.clients.emplace_back(world_, std::move(program));
  await(what, limit, [&] { return client.has_ended(); });
}

void Scenario::await_silence() {
  const Instant deadline = world_.now() + kLongestCleanUp;
  for (Duration left = kSilence; left > 0s;
       left = world_.network.last_sent() + kSilence - world_.now()) {
    world_.scheduler.run_for(left);
    if (world_.network.last_sent() > deadline) violation("progress: the island is never silent");
  }
}

void Scenario::found_island() {
  Settings& settings = world_.settings;
  settings.partitions = static_cast<uint32_t>(dice_.between(2, dice_.one_in(2) ? 3 : 8));
  settings.tuning.timeout = dice_.pick<Duration>({2s, 4s, 10s});
  settings.tuning.data_buflen = 2 * kCellBytes;
  settings.tuning.layout = {kCellBytes * dice_.between(1, 2),
                            static_cast<uint32_t>(dice_.between(1, 3))};
  const auto count = dice_.pick<size_t>({1, 2, 3, 3, 3, 3, 3, 4, 4, 4, 5, 5});
  records_.most_copies =
      std::min(dice_.pick<uint32_t>({1, 2, 2, 3, 3}), static_cast<uint32_t>(count));
  settings.tuning.layout.copies =
      std::min(dice_.pick<uint32_t>({1, 2, 2, 3}), records_.most_copies);
  while (world_.servers.size() < count) world_.add_server();
  world_.trace.note(fmt::format("{} servers, {} partitions, {} copies, a timeout of {} s", count,
                                settings.partitions, settings.tuning.layout.copies,
                                settings.tuning.timeout / 1s));
  for (ServerHost& server : world_.servers) server.start();
  await("the first start", kLongestRecovery,
        [&] { return std::ranges::all_of(world_.servers, &ServerHost::is_ready); });
  if (dice_.one_in(3)) run_client("the ballast", kLongestWork, add_ballast);
}

void Scenario::play_round() {
  const Mix mix = choose_mix(dice_);
  std::vector<ClientProcess*> clients(dice_.between(2, 4));
  for (ClientProcess*& client : clients) {
    client = &world_.clients.emplace_back(
        world_, [&](ClientProcess& process) { contend(world_, process, records_, mix); });
  }
  members_.start_round();
  Faults& faults = faults_.emplace_back(world_, records_, clients);
  await("the clients", kLongestWork,
        [&] { return std::ranges::all_of(clients, &ClientProcess::has_ended); });
  await("the changes of members", kLongestWork, [&] { return members_.has_ended(); });
  faults.stop();
  await("the faults to end", kLongestWork, [&] { return faults.has_healed(); });
  members_.end_round();
  // The other rounds show that the island recovers though no one asks it anything.
  if (dice_.one_in(2)) run_client("recovery", kLongestRecovery, change_every_partition);
}

void Scenario::check_round() {
  NameHistory& names = records_.names;

  await_silence();
  // A power cut can leave fragments that no record tells of. Those wait for the daily sweep.
  const Orphans orphans =
      records_.data.power_cuts.empty() ? Orphans::kForbidden : Orphans::kAllowed;
  if (!faults_.empty()) require(audit(world_, *records_.roster, orphans));
  if (!faults_.empty()) require(members_.check_maps());
  run_client("the observer", kLongestRecovery,
             [&](ClientProcess& process) { observe(world_, process, records_); });
  await_silence();
  if (!names.blackouts.empty()) world_.trace.count("blackout");
  if (!faults_.empty()) require(check_names(names, *records_.roster));
  require(check_data(records_.data));

  for (const NameOp& op : names.ops) names.used_ids.insert(op.found.id);
  for (const auto& [name, node] : names.after) names.used_ids.insert(node.id);
  names = {.before = std::move(names.after), .used_ids = std::move(names.used_ids)};
}

void Scenario::elect_on_slow_disks() {
  world_.trace.count("very slow disks");
  for (ServerHost& server : world_.servers) {
    if (!server.is_running()) continue;
    server.crash();
    server.set_sync_delay(4s);
    server.start();
  }
  run_client("elections on very slow disks", kLongestWork, change_every_partition);
  for (ServerHost& server : world_.servers) server.set_sync_delay({});
}

uint32_t Scenario::run() {
  found_island();
  check_round();
  for (size_t rounds = dice_.between(2, 3); rounds > 0; --rounds) {
    play_round();
    check_round();
  }
  if (world_.settings.tuning.layout.copies > 1 && dice_.one_in(2)) {
    run_client("a write past a reader", kLongestWork,
               [&](ClientProcess& process) { write_past_a_reader(world_, process, records_); });
    check_round();
  }
  if (dice_.one_in(25)) elect_on_slow_disks();
  world_.scheduler.run_for(25h);
  await_silence();
  require(audit(world_, *records_.roster, Orphans::kForbidden));
  return world_.trace.digest();
}

}  // namespace

uint32_t run_seed(uint64_t seed, EventCounts& counts, bool verbose) {
  return Scenario(seed, counts, verbose).run();
}

}  // namespace adios::sim
