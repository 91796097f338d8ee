// adios down, status and df
#include <set>
#include <thread>

#include "common/machine.hpp"
#include "libclient/admin.hpp"
#include "libclient/census.hpp"
#include "tools/json.hpp"
#include "tools/local_server.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

std::string address_of(const ServerInfo& server) { return to_string({server.host, server.port}); }

Result<> await_exit(const ServerReport& report, Instant deadline) {
  if (report.status->machine != own_machine()) return {};
  while (is_running_server(report.status->pid)) {
    if (std::chrono::steady_clock::now() >= deadline) {
      return fail(Code::kTimeout, "server {} has stopped serving, but process {} has not ended",
                  report.server.name, report.status->pid);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return {};
}

Result<> run_down(const Arguments& arguments) {
  const Result<SessionPtr> connected = connect(arguments);
  if (connected.is(Code::kUnreachable)) {
    note("no server answers: the island is already down");
    return {};
  }
  const SessionPtr session = ADIOS_TRY(connected);
  const std::vector<ServerReport> reports = island_status(*session);
  const Result<> stopped = stop_island(*session, arguments.has("force"));
  if (stopped.is(Code::kBusy)) {
    return fail(Code::kBusy, "{}; --force stops the island all the same", stopped.error().message);
  }
  ADIOS_TRY(stopped);

  const Instant deadline = std::chrono::steady_clock::now() + session->settings().tuning.timeout;
  Failures failures;
  size_t count = 0;
  for (const ServerReport& report : reports) {
    if (report.status) {
      failures.add(await_exit(report, deadline));
      ++count;
    } else if (!report.status.is(Code::kUnreachable)) {
      failures.add(report.status.error().within(report.server.name + " may still be running"));
    }
  }
  note(fmt::format("stopped {}", counted(count, "server")));
  return failures.result();
}

Json fault_json(const std::optional<Error>& fault) { return fault ? Json(fault->message) : Json(); }

Json counters_json(const ServerCounters& counters) {
  return Json::Object{{"transfers_from_clients", counters.transfers_from_clients},
                      {"transfers_from_buddies", counters.transfers_from_buddies},
                      {"transfers_forwarded", counters.transfers_forwarded},
                      {"names_relayed", counters.names_relayed},
                      {"agreement_messages", counters.agreement_messages},
                      {"disk_calls", counters.disk_calls},
                      {"mended_bytes", counters.mended_bytes},
                      {"messages_sent", counters.traffic.messages_sent},
                      {"messages_received", counters.traffic.messages_received},
                      {"payload_bytes_sent", counters.traffic.payload_bytes_sent},
                      {"payload_bytes_received", counters.traffic.payload_bytes_received}};
}

Json::Object device_json(const DeviceStatus& device, uint32_t index) {
  return {{"device", index},
          {"path", device.path},
          {"fault", fault_json(device.fault)},
          {"total_bytes", device.total_bytes},
          {"free_bytes", device.free_bytes}};
}

Json server_json(const ServerReport& report) {
  const auto& [server, status] = report;
  Json::Object object{{"name", server.name},
                      {"address", address_of(server)},
                      {"up", static_cast<bool>(status)},
                      {"draining", server.draining},
                      {"pid", status ? Json(status->pid) : Json()}};
  if (!status) {
    object.push_back({"error", status.error().message});
    return object;
  }
  Json::Array devices;
  for (uint32_t index = 0; index < status->devices.size(); ++index) {
    Json::Object device = device_json(status->devices[index], index);
    device.push_back({"draining", index < server.devices.size() && server.devices[index].draining});
    devices.emplace_back(std::move(device));
  }
  object.insert(object.end(), {{"version", status->version},
                               {"machine", status->machine},
                               {"uptime_ms", status->uptime_ms},
                               {"clients", status->clients},
                               {"fault", fault_json(status->fault)},
                               {"devices", devices},
                               {"counters", counters_json(status->counters)}});
  return object;
}

Row server_row(const ServerReport& report) {
  const auto& [server, status] = report;
  const std::string name = printable(server.name);
  const std::string address = printable(address_of(server));
  const std::string draining = server.draining ? ",draining" : "";
  if (!status)
    return {
        name, address, "down" + draining, "-", "-", "-", "-", printable(status.error().message)};

  std::string faults = status->fault ? status->fault->message : "";
  size_t working = 0;
  for (const DeviceStatus& device : status->devices) {
    if (device.fault) faults += (faults.empty() ? "" : "; ") + device.fault->message;
    if (!device.fault) ++working;
  }
  const uint64_t seconds = status->uptime_ms / 1000;
  return {name,
          address,
          "up" + draining,
          std::to_string(status->pid),
          fmt::format("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
          std::to_string(status->clients),
          fmt::format("{}/{}", working, status->devices.size()),
          printable(faults)};
}

Json unwell_json(const Result<Unwell>& files) {
  if (!files) return {};
  return Json::Object{
      {"degraded", files->degraded}, {"moving", files->moving}, {"given_up", files->given_up}};
}

std::string unwell_text(const Result<Unwell>& files) {
  if (!files)
    return "\nThe state of the files is unknown: " + printable(files.error().message) + "\n";
  if (files->degraded == 0 && files->moving == 0) return {};
  return fmt::format("\nFiles: {} degraded, {} moving{}\n", files->degraded, files->moving,
                     files->given_up == 0
                         ? ""
                         : fmt::format("; {} given up, see 'adios heal --wait'", files->given_up));
}

Result<> run_status(const Arguments& arguments) {
  const Settings settings = ADIOS_TRY(arguments.settings());
  const Result<SessionPtr> session = Session::connect(settings);
  if (!session && !session.is(Code::kUnreachable)) return session.error();

  std::vector<ServerReport> reports;
  if (session) {
    reports = island_status(**session);
  } else {
    for (const ServerEntry& entry : settings.servers) {
      const ServerInfo server{
          .name = entry.name, .host = entry.address.host, .port = entry.address.port};
      reports.push_back({server, fail(Code::kUnreachable)});
    }
  }
  const Result<Unwell> unwell = session ? count_unwell(**session) : session.error();
  if (arguments.has("json")) {
    Json::Array servers;
    for (const ServerReport& report : reports) servers.push_back(server_json(report));
    const std::string& island = session ? (*session)->roster().map().name : settings.island;
    print_json(
        Json::Object{{"island", island}, {"servers", servers}, {"files", unwell_json(unwell)}});
  } else if (!reports.empty()) {
    std::vector<Row> rows{
        {"SERVER", "ADDRESS", "STATE", "PID", "UPTIME", "CLIENTS", "DEVICES", "NOTE"}};
    for (const ServerReport& report : reports) rows.push_back(server_row(report));
    print_table("lllrrrrl", rows);
    if (session) print(unwell_text(unwell));
  }
  return session ? Result<>() : session.error();
}

Row space_row(const std::string& server, const std::string& device, const DeviceStatus& space) {
  if (space.fault) return {printable(server), device, "-", "-", "-", printable(space.path)};
  return {printable(server),
          device,
          format_size(space.total_bytes),
          format_size(space.total_bytes - std::min(space.free_bytes, space.total_bytes)),
          format_size(space.free_bytes),
          printable(space.path)};
}

Result<> run_df(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  std::vector<Row> rows{{"SERVER", "DEVICE", "SIZE", "USED", "FREE", "PATH"}};
  Json::Array devices;
  std::set<std::pair<std::string, uint64_t>> disks;
  DeviceStatus total;
  Failures failures;
  for (const auto& [server, status] : island_status(*session)) {
    if (!status) failures.add(status.error().within(server.name + " is not counted"));
    for (uint32_t index = 0; status && index < status->devices.size(); ++index) {
      const DeviceStatus& device = status->devices[index];
      rows.push_back(space_row(server.name, std::to_string(index), device));
      Json::Object object = device_json(device, index);
      object.insert(object.begin(), {"server", server.name});
      devices.emplace_back(std::move(object));
      if (device.fault) {
        failures.add(device.fault->within(server.name + " has a device that is not counted"));
      } else if (disks.emplace(status->machine, device.disk).second) {
        total.total_bytes += device.total_bytes;
        total.free_bytes += device.free_bytes;
      }
    }
  }
  if (arguments.has("json")) {
    print_json(Json::Object{{"total_bytes", total.total_bytes},
                            {"free_bytes", total.free_bytes},
                            {"disks", disks.size()},
                            {"devices", devices}});
  } else {
    total.path = fmt::format("({})", counted(disks.size(), "disk"));
    rows.push_back(space_row("total", "", total));
    print_table("lrrrrl", rows);
  }
  return failures.result();
}

}  // namespace

Command down_command() {
  return {.name = "down",
          .summary = "Stop the island cleanly",
          .options = {{"-f,--force", Takes::kNothing, "", "Even while clients are connected"}},
          .example = "adios down --conf ./island/island.yaml",
          .run = run_down};
}

Command status_command() {
  return {.name = "status",
          .summary = "Show each server's state",
          .options = {json_option()},
          .example = "adios status --json",
          .run = run_status};
}

Command df_command() {
  return {.name = "df",
          .summary = "Show the space on each device",
          .options = {json_option()},
          .example = "adios df",
          .run = run_df};
}

}  // namespace adios::tools
