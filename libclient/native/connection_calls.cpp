// The calls of ad_func.h that begin and end connections.
#include <algorithm>
#include <filesystem>

#include "libclient/admin.hpp"
#include "libclient/native/boundary.hpp"
#include "libclient/native/connect.hpp"
#include "libclient/native/handles.hpp"

using namespace adios;
using namespace adios::native;

namespace {

bool names_island_file(const std::string& island) {
  std::error_code absent;
  return island.find('/') != std::string::npos || island.ends_with(".yaml") ||
         island.ends_with(".yml") || std::filesystem::is_regular_file(island, absent) ||
         std::filesystem::is_regular_file(island + "/island.yaml", absent);
}

Result<SessionPtr> connect_by_address(const std::string& island) {
  const Address entry = ADIOS_TRY(parse_address(island));
  return Session::connect(ADIOS_TRY(load_client_settings(entry)));
}

Result<SessionPtr> session_for(const std::string& island) {
  if (Path(island).names_island) return ADIOS_TRY(Islands(load_settings({})).resolve(island)).first;
  const bool by_file = island.empty() || names_island_file(island);
  return by_file ? connect_by_file(island) : connect_by_address(island);
}

Result<GA_ID> connect_to(const std::string& island, const char* gname, int gcount) {
  const SessionPtr session = ADIOS_TRY(session_for(island));
  GroupPtr group;
  if (gname != nullptr) group = ADIOS_TRY(Group::join(session, gname, gcount));
  return add_handle(std::make_shared<Client>(session, group));
}

bool has_server(const Session& session, const std::string& name) {
  const auto is_at = [&](const Address& address) {
    return name == address.host || name == to_string(address);
  };
  return std::ranges::any_of(session.settings().cc, is_at) ||
         std::ranges::any_of(session.roster().map().servers, [&](const ServerInfo& server) {
           return name == server.name || name == server.machine ||
                  is_at({server.host, server.port});
         });
}

void keep_first_failure(Result<>& first, Result<> next) {
  if (first) first = std::move(next);
}

Result<> disconnect(GA_ID bh) {
  const ClientPtr connection = ADIOS_TRY(remove_handle<ClientPtr>(bh));
  Result<> outcome;
  for (const OpenFilePtr& open : remove_files_of(bh)) {
    keep_first_failure(outcome, open->close());
  }
  if (connection->group) keep_first_failure(outcome, connection->group->leave());
  return outcome;
}

Result<SessionPtr> only_island(const std::map<GA_ID, SessionPtr>& sessions) {
  if (sessions.empty()) return connect_by_file({});
  const SessionPtr& first = sessions.begin()->second;
  for (const auto& [bh, session] : sessions) {
    if (session->roster().map().island != first->roster().map().island) {
      return fail(Code::kInvalid, "connected to several islands: disconnect from those that stay");
    }
  }
  return first;
}

}  // namespace

int ADIOS_Connect(const char* island, const char* gname, int gcount, GA_ID* bh) {
  return give_handle(bh, "bh", kNoHandle, [&]() -> Result<GA_ID> {
    return connect_to(island != nullptr ? island : "", gname, gcount);
  });
}

int ADIOS_Disconnect(GA_ID bh) {
  return guarded([&] { return disconnect(bh); });
}

int ADIOS_Get_hostname(const char* hostname, GA_ID* bh) {
  return give_handle(bh, "bh", kNoHandle, [&]() -> Result<GA_ID> {
    ADIOS_TRY(need(hostname, "hostname"));
    for (const auto& [handle, session] : connections()) {
      if (has_server(*session, hostname)) return handle;
    }
    const SessionPtr session = ADIOS_TRY(connect_by_address(hostname));
    return add_handle(std::make_shared<Client>(session, nullptr));
  });
}

int ADIOS_Shutdown() {
  return guarded([]() -> Result<> {
    const std::map<GA_ID, SessionPtr> sessions = connections();
    const SessionPtr session = ADIOS_TRY(only_island(sessions));
    Result<> outcome;
    for (const auto& connection : sessions)
      keep_first_failure(outcome, disconnect(connection.first));
    ADIOS_TRY(stop_island(*session, /*force=*/true));
    return outcome;
  });
}
