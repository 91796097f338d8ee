#include "libclient/admin.hpp"

#include <algorithm>

#include "libclient/distribution.hpp"
#include "libclient/measure.hpp"

namespace adios {
namespace {

using namespace std::chrono_literals;

/// A report should come soon, even with a server frozen.
constexpr Duration kReportTimeout = 2s;
/// A stopping server first writes out all that it holds.
constexpr Duration kStopTimeout = 10min;

template <class M>
std::vector<Result<typename M::Reply>> ask_all(Session& session,
                                               const std::vector<ServerId>& servers,
                                               Duration timeout) {
  std::vector<std::pair<ServerId, M>> requests;
  requests.reserve(servers.size());
  for (const ServerId server : servers) requests.emplace_back(server, M{});
  return session.call_each(requests, timeout, false);
}

Result<Record> file_record(Session& session, const Path& path) {
  Record record = ADIOS_TRY(record_of(session, path));
  if (record.arrangement) {
    ADIOS_TRY(session.learn_devices(record.arrangement->layout));
    return record;
  }
  if (is_directory_id(record.attributes.id)) return fail(Code::kIsDirectory).within(path.label());
  return fail(Code::kInvalid, "{}: not a regular file", path.label());
}

}  // namespace

std::vector<ServerReport> island_status(Session& session) {
  const std::vector<ServerInfo>& servers = session.roster().map().servers;
  std::vector<ServerId> ids(servers.size());
  std::ranges::transform(servers, ids.begin(), &ServerInfo::id);
  auto replies = ask_all<GetStatus>(session, ids, std::min(session.patience(), kReportTimeout));
  std::vector<ServerReport> reports;
  reports.reserve(servers.size());
  for (size_t index = 0; index < servers.size(); ++index) {
    reports.push_back({servers[index], std::move(replies[index])});
  }
  return reports;
}

void await_leaders(Session& session) {
  const auto relay_ms = static_cast<uint32_t>(session.patience() / 1ms);
  const Order order{.request = {session.id()}, .opcode = Renew::kOpcode};
  std::vector<std::pair<ServerId, Ask>> requests;
  for (uint16_t number = 0; session.roster().has(PartitionId{number}); ++number) {
    const PartitionId partition{number};
    requests.emplace_back(session.roster().homes(partition).front(),
                          Ask{partition, order, relay_ms});
  }
  session.call_each(requests, session.patience(), false);
}

Result<> stop_island(Session& session, bool force) {
  std::vector<ServerId> running;
  for (const auto& [server, status] : island_status(session)) {
    if (status && status->clients > 0 && !force) {
      return fail(Code::kBusy, "other clients are connected ({} to server {})", status->clients,
                  server.name);
    }
    if (status || status.is(Code::kAgain)) running.push_back(server.id);
  }
  // A server does not answer Stop: the connection closes when it is done.
  for (const Result<Empty>& reply : ask_all<Stop>(session, running, kStopTimeout)) {
    if (!reply.is(Code::kUnreachable)) ADIOS_TRY(reply);
  }
  return {};
}

Result<std::vector<FragmentReport>> fragments_of(Session& session, const Path& path) {
  const Record record = ADIOS_TRY(file_record(session, path));
  const Arrangement& arrangement = *record.arrangement;
  const FragmentCopies copies = copies_of(arrangement.layout);
  const auto replies = ask_owners(session, Measure{record.attributes.id, record.contents.version},
                                  parts_of(copies), std::min(session.patience(), kReportTimeout));
  std::vector<FragmentReport> reports;
  for (size_t index = 0; index < replies.size(); ++index) {
    const Result<Measure::Reply>& reply = replies[index];
    FragmentReport report{"(removed)",
                          0,
                          {},
                          reply ? Result(reply->fragment_bytes) : reply.error(),
                          copies[index].slot,
                          arrangement.state(copies[index])};
    if (const Result<Roster::Place> place = session.roster().place(copies[index].device)) {
      report.server = place->server->name;
      report.device = place->index;
      report.device_path = place->server->devices[place->index].path;
    }
    reports.push_back(std::move(report));
  }
  return reports;
}

Result<Descriptor> descriptor_of(Session& session, const Path& path) {
  const Record record = ADIOS_TRY(file_record(session, path));
  const FileId id = record.attributes.id;
  std::string description = ADIOS_TRY(session.ask(id, GetDescription{id}).within(path.label()));
  return describe(session.roster(), id, record.arrangement->layout, std::move(description));
}

}  // namespace adios
