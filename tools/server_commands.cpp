// adios server add, add-device, drain and remove
#include <algorithm>

#include "libclient/admin.hpp"
#include "libclient/membership.hpp"
#include "tools/interrupt.hpp"
#include "tools/local_island.hpp"
#include "tools/local_server.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/progress.hpp"
#include "tools/up.hpp"
#include "tools/upkeep.hpp"

namespace adios::tools {
namespace {

HomesProgress homes_meter() {
  return
      [progress = std::make_shared<ProgressLine>("moving names")](size_t done, size_t partitions) {
        progress->show(fmt::format("moving names: {} of {} partitions", done, partitions));
      };
}

Result<> await_names(Session& session) { return await_homes(session, homes_meter()); }

std::filesystem::path folder_of(const Settings& settings) {
  return std::filesystem::path(settings.file).parent_path();
}

/// `adios launch` lays out its folder as `up` does, but may spread it over hosts.
bool is_on_one_machine(const Settings& settings) {
  return is_made_by_up(settings.file) &&
         std::ranges::all_of(settings.servers, [](const ServerEntry& server) {
           return server.address.host == kLoopback;
         });
}

Result<> list_new_server(Settings& settings, const std::string& name,
                         std::optional<uint32_t> devices) {
  if (settings.server(name)) return {};
  if (settings.servers.empty()) return fail(Code::kConfig, "{} lists no servers", settings.file);
  uint16_t port = 0;
  // The port of a server that is down looks free too.
  while (port == 0 || std::ranges::any_of(settings.servers, [&](const ServerEntry& server) {
           return server.address.port == port;
         })) {
    port = ADIOS_TRY(free_ports(kLoopback, 1))[0];
  }
  ServerEntry entry = local_entry(folder_of(settings), name, port,
                                  devices.value_or(settings.servers[0].devices.size()));
  entry.tuning = settings.tuning;
  if (std::error_code unknown; std::filesystem::exists(entry.store, unknown)) {
    return fail(Code::kExists,
                "{} holds an earlier server; delete that folder, or take another name",
                printable((folder_of(settings) / name).native()));
  }
  settings.servers.push_back(std::move(entry));
  return {};
}

/// Adds the server that the island file lists. With `starts`, it is started first if need be.
Result<> add_listed(Session& session, const Settings& settings, const std::string& name,
                    bool starts) {
  const Result<ServerEntry> entry = settings.server(name);
  if (!entry) {
    return fail(Code::kConfig, "{} lists no server '{}'; list it there, and start its ad_serv",
                printable(settings.file), printable(name));
  }
  std::optional<LocalServer> started;
  if (starts && ADIOS_TRY(port_state(entry->address)) == PortState::kFree) {
    started = ADIOS_TRY(LocalServer::start(settings.file, name));
  }
  Result<> added = add_server(session, {name, entry->address});
  if (!added && started) ADIOS_TRY(started->check_running());
  return added;
}

Result<> run_server_add(const Arguments& arguments) {
  const std::string& name = arguments.operands[0];
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const Settings& settings = session->settings();
  if (is_on_one_machine(settings)) {
    const UniqueFd lock = ADIOS_TRY(lock_folder(folder_of(settings)));
    ADIOS_TRY(session->refresh_map());
    // Or a server could be left that is listed and running, but not added.
    const HeldInterrupts held;
    if (session->roster().find(name) == nullptr) {
      ADIOS_TRY(edit_servers(settings.file, [&](Settings& listed) {
        return list_new_server(listed, name, arguments.count("devices"));
      }));
    }
    const Settings edited = ADIOS_TRY(arguments.settings());
    ADIOS_TRY(add_listed(*session, edited, name, true));
  } else if (arguments.has("devices")) {
    return fail(Code::kInvalid,
                "--devices is for an island made by 'adios up'; the island file lists them");
  } else {
    ADIOS_TRY(add_listed(*session, settings, name, false));
  }
  ADIOS_TRY(await_names(*session).within(
      fmt::format("server {} is added, but names are still moving", name)));
  note(fmt::format("server {} is added; the island has {}", name,
                   counted(session->roster().map().servers.size(), "server")));
  warn_if_two(session->roster().map().servers.size());
  return {};
}

Result<> list_new_device(Settings& settings, const std::string& name, std::string path) {
  const auto server = std::ranges::find(settings.servers, name, &ServerEntry::name);
  if (server == settings.servers.end()) return settings.server(name).error();
  if (path.empty()) path = local_device(folder_of(settings), name, server->devices.size());
  ADIOS_TRY(make_folders(path));
  std::error_code unknown;
  const auto same = [&](const std::string& listed) {
    return std::filesystem::equivalent(listed, path, unknown);
  };
  if (std::ranges::any_of(server->devices, same)) return {};
  if (!std::filesystem::is_empty(path, unknown)) {
    return fail(Code::kNotEmpty, "{} is not an empty folder", printable(path));
  }
  server->devices.push_back(std::filesystem::absolute(path, unknown).lexically_normal());
  return {};
}

Result<> run_server_add_device(const Arguments& arguments) {
  const std::string& name = arguments.operands[0];
  const std::string path = arguments.operands.size() > 1 ? arguments.operands[1] : "";
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const Settings& settings = session->settings();
  const bool is_local = is_on_one_machine(settings);
  if (!is_local && !path.empty()) {
    return fail(Code::kInvalid,
                "list {} among the devices in the island file of server {}, and leave it out here",
                printable(path), printable(name));
  }
  // What is listed already comes first. That also shows that the server can take a device.
  std::vector<AdoptedDevice> adopted = ADIOS_TRY(adopt_devices(*session, name));
  if (is_local && (adopted.empty() || !path.empty())) {
    const UniqueFd lock = ADIOS_TRY(lock_folder(folder_of(settings)));
    ADIOS_TRY(edit_servers(settings.file,
                           [&](Settings& listed) { return list_new_device(listed, name, path); }));
    for (const AdoptedDevice& one : ADIOS_TRY(adopt_devices(*session, name)))
      adopted.push_back(one);
  }
  if (adopted.empty()) {
    return fail(Code::kNotFound, "the island file of server {} lists no blank folder", name);
  }
  for (const AdoptedDevice& one : adopted) {
    note(fmt::format("server {} has the new device {}{}", name, printable(one.device.path),
                     one.replaces != DeviceId{} ? ", in place of a lost one" : ""));
  }
  return {};
}

/// Refuses if the other servers are too few for the copies.
Result<Dependence> check_can_spare(Session& session, const std::string& name) {
  const ServerInfo* server = session.roster().find(name);
  if (server == nullptr) return Dependence();
  const auto others = static_cast<uint32_t>(std::ranges::count_if(
      session.roster().map().servers,
      [&](const ServerInfo& one) { return !one.draining && one.name != name; }));
  const ProgressLine progress("looking for the files on " + name);
  Dependence dependence = ADIOS_TRY(dependence_on(session, server->id));
  const uint32_t copies = std::max(dependence.most_copies, session.settings().tuning.layout.copies);
  if (others > 0 && others < copies) {
    return fail(Code::kInvalid,
                "files have {} copies, and only {} would be left; add a server first", copies,
                counted(others, "server"));
  }
  return dependence;
}

Result<> drain(Session& session, const std::string& name) {
  ADIOS_TRY(start_draining(session, name));
  const std::string unfinished = fmt::format("server {} is still draining", name);
  ADIOS_TRY(await_names(session).within(unfinished));
  std::set<DeviceId> devices;
  if (const ServerInfo* server = session.roster().find(name)) {
    for (const DeviceInfo& device : server->devices) devices.insert(device.id);
  }
  const ProgressLine progress("moving the files on " + printable(name));
  const Casualties stuck =
      ADIOS_TRY(empty_devices(session, devices, progress_bar()).within(unfinished));
  return report_casualties(session, stuck, "cannot be moved").within(unfinished);
}

Result<> run_server_drain(const Arguments& arguments) {
  const std::string& name = arguments.operands[0];
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  ADIOS_TRY(check_can_spare(*session, name));
  ADIOS_TRY(drain(*session, name));
  note(fmt::format("server {} is drained", name));
  return {};
}

/// The first look changes nothing. The second sees what is left once empty fragments have moved.
Result<> check_dead_can_go(Session& session, const std::string& name) {
  ADIOS_TRY(find_lost_copies(session));  // So that a lost copy does not count as a survivor.
  const Dependence before = ADIOS_TRY(check_can_spare(session, name));
  ADIOS_TRY(report_casualties(session, before.sole, "would lose bytes"));
  ADIOS_TRY(start_draining(session, name));
  ADIOS_TRY(await_names(session));
  ADIOS_TRY(start_replacing(session));
  Dependence left = ADIOS_TRY(check_can_spare(session, name));
  left.sole.insert(left.sole.end(), left.empty.begin(), left.empty.end());
  return report_casualties(session, left.sole, "cannot do without it");
}

/// Gets from the server all that can be had, unless `force` gives that up.
Result<> let_go_of(Session& session, const std::string& name, bool force) {
  const bool runs = std::ranges::any_of(island_status(session), [&](const ServerReport& report) {
    return report.server.name == name && report.status;
  });
  if (!runs && force) return {};
  if (runs && !force) ADIOS_TRY(check_can_spare(session, name));
  Result<> spared = runs ? drain(session, name) : check_dead_can_go(session, name);
  if (!spared.is(Code::kLost)) return spared;
  if (force) return {};
  return fail(Code::kLost, "{}; --force removes the server all the same", spared.error().message);
}

Result<> take_out_of_map(Session& session, const std::string& name) {
  ADIOS_TRY(start_draining(session, name));
  return remove_server(session, name, homes_meter())
      .within(fmt::format("server {} is still draining", name));
}

/// Makes anew the copies that a dead server took with it.
Result<> replace_copies(Session& session) {
  const ProgressLine progress("looking for lost copies");
  Casualties casualties = ADIOS_TRY(start_replacing(session));
  std::ranges::move(ADIOS_TRY(await_moves(session, {}, progress_bar())),
                    std::back_inserter(casualties));
  return report_casualties(session, casualties, "cannot be healed");
}

/// A removed server stops by itself; one that was never added has to be told.
Result<> take_out_of_file(Session& session, const ServerEntry& entry) {
  const Settings& settings = session.settings();
  static_cast<void>(session.call_at({entry.name, entry.address}, Stop{}, session.patience()));
  const UniqueFd lock = ADIOS_TRY(lock_folder(folder_of(settings)));
  return edit_servers(settings.file, [&](Settings& listed) {
    std::erase_if(listed.servers, [&](const ServerEntry& one) { return one.name == entry.name; });
    return Result<>();
  });
}

Result<> run_server_remove(const Arguments& arguments) {
  const std::string& name = arguments.operands[0];
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const Result<ServerEntry> entry = session->settings().server(name);
  const bool is_listed = entry && is_made_by_up(session->settings().file);
  ADIOS_TRY(session->refresh_map());
  // An earlier try may have ended between the two steps.
  if (!is_listed || session->roster().find(name) != nullptr) {
    ADIOS_TRY(let_go_of(*session, name, arguments.has("force")));
    ADIOS_TRY(take_out_of_map(*session, name));
  }
  if (is_listed) ADIOS_TRY(take_out_of_file(*session, *entry));
  note(fmt::format("server {} is removed; the island has {}", name,
                   counted(session->roster().map().servers.size(), "server")));
  return replace_copies(*session);
}

Result<> check_server_add(const Arguments& arguments) {
  if (arguments.count("devices") <= kMostDevices) return {};
  return fail(Code::kLimit, "at most {} devices", kMostDevices);
}

}  // namespace

Command server_command() {
  return {
      .name = "server",
      .summary = "Add and remove servers and devices while the island is in use",
      .example = "adios server add s5",
      .children = {
          {.name = "add",
           .summary = "Add a server, and give it its share of the names",
           .operands = {"NAME", 1, 1},
           .options = {{"--devices", Takes::kCount, "M",
                        "On an island made by up (default: as many as its first server)"}},
           .example = "adios server add s5",
           .check = check_server_add,
           .run = run_server_add},
          {.name = "add-device",
           .summary = "Give a running server another device, or replace a lost one",
           .operands = {"NAME [PATH]", 1, 2},
           .example = "adios server add-device s2 /mnt/disk3/adios",
           .run = run_server_add_device},
          {.name = "drain",
           .summary = "Move all that a server holds to the others",
           .operands = {"NAME", 1, 1},
           .example = "adios server drain s1",
           .run = run_server_drain},
          {.name = "remove",
           .summary = "Take a server out of the island, drained first if it runs",
           .operands = {"NAME", 1, 1},
           .options = {{"-f,--force", Takes::kNothing, "", "Even if files lose bytes or copies"}},
           .example = "adios server remove s1",
           .run = run_server_remove}}};
}

}  // namespace adios::tools
