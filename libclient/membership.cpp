#include "libclient/membership.hpp"

#include <algorithm>

#include "comm/map_messages.hpp"

namespace adios {
namespace {

constexpr Duration kBetweenLooks = std::chrono::milliseconds(100);
constexpr int kTimeoutsWithoutProgress = 3;

Result<> edit_map(Session& session, MapEdit edit) {
  return session.adopt_map(ADIOS_TRY(session.ask(kMapPartition, EditMap{std::move(edit)})));
}

Result<const ServerInfo*> member_named(Session& session, const std::string& name) {
  ADIOS_TRY(session.refresh_map());
  if (const ServerInfo* server = session.roster().find(name)) return server;
  return fail(Code::kNotFound, "the island has no server '{}'", printable(name));
}

/// What a partition still waits for, if anything.
using HomesCheck = std::function<Result<>(const HomesReport&, const std::vector<ServerId>& wanted)>;

Result<> check_homes(Session& session, PartitionId partition, const HomesReport& report,
                     const HomesCheck& check) {
  if (report.epoch > session.roster().map().epoch) ADIOS_TRY(session.refresh_map());
  ADIOS_TRY(check(report, session.roster().homes(partition)));
  if (report.agreed && report.epoch == session.roster().map().epoch) return {};
  return fail(Code::kAgain, "{} has yet to finish a change", session.roster().label(report.leader));
}

Result<> await_partitions(Session& session, const HomesProgress& progress,
                          const HomesCheck& check) {
  const Roster& roster = session.roster();
  const size_t count = roster.map().homes.size();
  const Duration patience = kTimeoutsWithoutProgress * session.settings().tuning.timeout;
  const Instant began = session.now();
  Instant advanced = began;
  std::vector<bool> done;
  for (uint64_t epoch = 0;; session.pause(kBetweenLooks)) {
    if (const uint64_t newest = roster.map().epoch; std::exchange(epoch, newest) != newest) {
      done.assign(count, false);
    }
    for (size_t number = 0; number < count; ++number) {
      if (done[number]) continue;
      const auto partition = static_cast<PartitionId>(number);
      const uint64_t waited_ms = (session.now() - began) / std::chrono::milliseconds(1);
      const Result<HomesReport> report = session.ask(partition, GetHomes{epoch, waited_ms});
      const Result<> state =
          report ? check_homes(session, partition, *report, check) : report.error();
      done[number] = static_cast<bool>(state);
      if (state || (report && report->copying)) advanced = session.now();
      if (!state && (!is_passing(state.error()) || session.now() > advanced + patience)) {
        return state.error().within(fmt::format("partition {}", number));
      }
    }
    const auto finished = static_cast<size_t>(std::ranges::count(done, true));
    if (progress) progress(finished, count);
    if (finished == count && epoch == roster.map().epoch) return {};
  }
}

}  // namespace

Result<> add_server(Session& session, const Target& target) {
  ADIOS_TRY(session.refresh_map());
  if (const ServerInfo* known = session.roster().find(target.name)) {
    if (!known->draining) return {};
    return fail(Code::kBusy, "server {} is draining; remove it before it is added again",
                target.name);
  }
  const Instant deadline = session.now() + session.patience();
  for (;; session.pause(retry_pause(UINT32_MAX))) {
    Result<ServerInfo> applicant =
        session.call_at(target, GetApplicant{session.roster().map().name}, session.patience());
    if (applicant) return edit_map(session, AddServer{std::move(*applicant)});
    if (!is_passing(applicant.error()) || session.now() >= deadline) return applicant.error();
  }
}

Result<> start_draining(Session& session, const std::string& name) {
  const ServerId server = ADIOS_TRY(member_named(session, name))->id;
  return edit_map(session, DrainServer{server});
}

Result<> await_homes(Session& session, const HomesProgress& progress) {
  ADIOS_TRY(session.refresh_map());
  const Roster& roster = session.roster();
  return await_partitions(
      session, progress,
      [&](const HomesReport& report, const std::vector<ServerId>& wanted) -> Result<> {
        for (const ServerId home : wanted) {
          if (std::ranges::count(report.ready, home) != 0) continue;
          return fail(Code::kTimeout, "{} is down, or has not caught up", roster.label(home));
        }
        if (report.homes.size() == wanted.size()) return {};
        return fail(Code::kTimeout, "a former home has not been let go");
      });
}

Result<> remove_server(Session& session, const std::string& name, const HomesProgress& progress) {
  const ServerId server = ADIOS_TRY(member_named(session, name))->id;
  ADIOS_TRY(edit_map(session, DrainServer{server}));
  ADIOS_TRY(await_partitions(
      session, progress,
      [&](const HomesReport& report, const std::vector<ServerId>& /*wanted*/) -> Result<> {
        if (std::ranges::count(report.homes, server) == 0) return {};
        return fail(Code::kTimeout, "it cannot leave server {}; is another server down?", name);
      }));
  return edit_map(session, RemoveServer{server});
}

Result<std::vector<AdoptedDevice>> adopt_devices(Session& session, const std::string& only) {
  if (only.empty()) {
    ADIOS_TRY(session.refresh_map());
  } else if (ADIOS_TRY(member_named(session, only))->draining) {
    return fail(Code::kBusy, "server {} is draining", only);
  }
  std::vector<std::pair<ServerId, AdoptFolders>> requests;
  std::vector<std::string> names;
  for (const ServerInfo& server : session.roster().map().servers) {
    if (server.draining || (!only.empty() && server.name != only)) continue;
    requests.emplace_back(server.id, AdoptFolders{});
    names.push_back(server.name);
  }
  const auto replies = session.call_each(requests, session.patience(), false);
  ADIOS_TRY(session.refresh_map());
  std::vector<AdoptedDevice> adopted;
  for (size_t index = 0; index < replies.size(); ++index) {
    const Result<AdoptFolders::Reply>& reply = replies[index];
    const bool is_down =
        (reply.is(Code::kUnreachable) || reply.is(Code::kTimeout)) && !reply.error().uncertain;
    if (is_down && only.empty()) continue;
    for (const NewDevice& one : ADIOS_TRY(reply)) {
      adopted.push_back({names[index], one.device, one.replaces});
    }
  }
  return adopted;
}

Result<> forget_device(Session& session, DeviceId device) {
  return edit_map(session, RemoveDevice{device});
}

}  // namespace adios
