// adios status and df
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <thread>

#include "comm/counters.hpp"
#include "libclient/admin.hpp"
#include "libclient/census.hpp"
#include "tools/json.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"
#include "tools/rates.hpp"

namespace adios::tools {
namespace {

std::string address_of(const ServerInfo& server) { return to_string({server.host, server.port}); }

Json fault_json(const std::optional<Error>& fault) { return fault ? Json(fault->message) : Json(); }

Json counters_json(const ServerCounters& counters) {
  Json::Object object;
  for (const NamedCounter& counter : named_counters(counters)) {
    object.push_back({counter.name, counter.value});
  }
  return object;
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

/// Of the devices in service. A file system that several of them share counts once.
class DiskSpace {
 public:
  void add(const ServerStatus& server) {
    for (const DeviceStatus& device : server.devices) {
      if (device.fault || !disks_.emplace(server.machine, device.disk).second) continue;
      sum_.total_bytes += device.total_bytes;
      sum_.free_bytes += device.free_bytes;
    }
  }
  const DeviceStatus& sum() const { return sum_; }
  size_t disks() const { return disks_.size(); }

 private:
  std::set<std::pair<std::string, uint64_t>> disks_;
  DeviceStatus sum_;
};

uint64_t used_bytes(const DeviceStatus& space) {
  return space.total_bytes - std::min(space.free_bytes, space.total_bytes);
}

std::string used_share(const DeviceStatus& space) {
  if (space.total_bytes == 0) return "-";
  const double share =
      static_cast<double>(used_bytes(space)) / static_cast<double>(space.total_bytes);
  return fmt::format("{:.0f}%", std::ceil(share * 100));
}

std::vector<std::string> faults_of(const ServerStatus& status) {
  std::vector<std::string> faults;
  if (status.fault) faults.push_back(status.fault->message);
  for (const DeviceStatus& device : status.devices) {
    if (device.fault) faults.push_back(device.fault->message);
  }
  return faults;
}

/// The servers' rates since `reports`, which are at least a moment old afterwards.
std::map<ServerId, Rates> measure_load(Session& session, const std::vector<ServerReport>& reports,
                                       Instant taken) {
  constexpr Duration kLeastWindow = std::chrono::milliseconds(200);
  // A server that hangs is not waited for twice.
  const auto hangs = [](const ServerReport& report) { return report.status.is(Code::kTimeout); };
  if (std::ranges::any_of(reports, hangs)) return {};
  std::this_thread::sleep_until(taken + kLeastWindow);
  std::map<ServerId, Rates> load;
  for (const auto& [server, status] : island_status(session)) {
    for (const ServerReport& before : reports) {
      if (before.server.id != server.id || !before.status || !status) continue;
      if (const auto rates = rates_between(*before.status, *status)) load[server.id] = *rates;
    }
  }
  return load;
}

Row server_row(const ServerReport& report, const std::map<ServerId, Rates>& load) {
  const auto& [server, status] = report;
  Row row{printable(server.name), printable(address_of(server)),
          fmt::format("{}{}", status ? "up" : "down", server.draining ? ",draining" : "")};
  if (!status) {
    row.insert(row.end(), {"-", "-", "-", "-", "-", "-", printable(status.error().message)});
    return row;
  }
  std::vector<std::string> notes = faults_of(*status);
  if (status->version != ADIOS_VERSION) notes.push_back("version " + status->version);
  const auto working =
      std::ranges::count_if(status->devices, [](const DeviceStatus& one) { return !one.fault; });
  DiskSpace space;
  space.add(*status);
  const auto rates = load.find(server.id);
  const uint64_t seconds = status->uptime_ms / 1000;
  row.insert(
      row.end(),
      {std::to_string(status->pid),
       fmt::format("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
       fmt::format("{}/{}", working, status->devices.size()), used_share(space.sum()),
       std::to_string(status->clients),
       rates == load.end() ? "-"
                           : format_size(rates->second.bytes_sent + rates->second.bytes_received),
       printable(fmt::format("{}", fmt::join(notes, "; ")))});
  return row;
}

/// What keeps the island from being healthy.
std::vector<std::string> troubles_of(const std::vector<ServerReport>& reports,
                                     const Result<Unwell>& files) {
  size_t down = 0;
  size_t faults = 0;
  for (const ServerReport& report : reports) {
    report.status ? faults += faults_of(*report.status).size() : ++down;
  }
  std::vector<std::string> troubles;
  if (down > 0) troubles.push_back(counted(down, "server") + " down");
  if (faults > 0) troubles.push_back(counted(faults, "disk fault"));
  if (!files) troubles.emplace_back("some names out of reach");
  if (files && files->degraded + files->given_up > 0) troubles.emplace_back("files to repair");
  return troubles;
}

std::string summary_of(const std::string& island, const std::vector<ServerReport>& reports,
                       const std::vector<std::string>& troubles) {
  DiskSpace space;
  size_t clients = 0;
  for (const ServerReport& report : reports) {
    if (!report.status) continue;
    space.add(*report.status);
    clients = std::max<size_t>(clients, report.status->clients);  // Each counts at many servers.
  }
  const std::string health = troubles.empty()
                                 ? "is healthy"
                                 : fmt::format("needs attention ({})", fmt::join(troubles, ", "));
  return fmt::format("\nIsland {} {}: {} free of {}, {}\n", printable(island), health,
                     format_size(space.sum().free_bytes), format_size(space.sum().total_bytes),
                     counted(clients, "client"));
}

Json unwell_json(const Result<Unwell>& files) {
  if (!files) return {};
  return Json::Object{
      {"degraded", files->degraded}, {"moving", files->moving}, {"given_up", files->given_up}};
}

std::string unwell_text(const Result<Unwell>& files) {
  if (!files)
    return "The state of the files is unknown: " + printable(files.error().message) + "\n";
  if (files->degraded == 0 && files->moving == 0) return {};
  return fmt::format("Files: {} degraded, {} moving{}\n", files->degraded, files->moving,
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
  const Instant taken = std::chrono::steady_clock::now();
  const Result<Unwell> unwell = session ? count_unwell(**session) : session.error();
  const std::vector<std::string> troubles = troubles_of(reports, unwell);
  const std::string island = session ? (*session)->roster().map().name : settings.island;
  if (arguments.has("json")) {
    Json::Array servers;
    for (const ServerReport& report : reports) servers.push_back(server_json(report));
    print_json(Json::Object{{"island", island},
                            {"healthy", troubles.empty()},
                            {"servers", servers},
                            {"files", unwell_json(unwell)}});
  } else if (!reports.empty()) {
    std::map<ServerId, Rates> load;
    if (session) load = measure_load(**session, reports, taken);
    std::vector<Row> rows{{"SERVER", "ADDRESS", "STATE", "PID", "UPTIME", "DEVICES", "USED",
                           "CLIENTS", "DATA/s", "NOTE"}};
    for (const ServerReport& report : reports) rows.push_back(server_row(report, load));
    print_table("lllrrrrrrl", rows);
    if (session) print(summary_of(island, reports, troubles) + unwell_text(unwell));
  }
  return session ? Result<>() : session.error();
}

Row space_row(const std::string& server, const std::string& device, const DeviceStatus& space) {
  if (space.fault) return {printable(server), device, "-", "-", "-", "-", printable(space.path)};
  return {printable(server),
          device,
          format_size(space.total_bytes),
          format_size(used_bytes(space)),
          format_size(space.free_bytes),
          used_share(space),
          printable(space.path)};
}

Result<> run_df(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  std::vector<Row> rows{{"SERVER", "DEVICE", "SIZE", "USED", "FREE", "USE%", "PATH"}};
  Json::Array devices;
  DiskSpace space;
  Failures failures;
  for (const auto& [server, status] : island_status(*session)) {
    status ? space.add(*status)
           : failures.add(status.error().within(server.name + " is not counted"));
    for (uint32_t index = 0; status && index < status->devices.size(); ++index) {
      const DeviceStatus& device = status->devices[index];
      rows.push_back(space_row(server.name, std::to_string(index), device));
      Json::Object object = device_json(device, index);
      object.insert(object.begin(), {"server", server.name});
      devices.emplace_back(std::move(object));
      if (device.fault) {
        failures.add(device.fault->within(server.name + " has a device that is not counted"));
      }
    }
  }
  DeviceStatus total = space.sum();
  if (arguments.has("json")) {
    print_json(Json::Object{{"total_bytes", total.total_bytes},
                            {"free_bytes", total.free_bytes},
                            {"disks", space.disks()},
                            {"devices", devices}});
  } else {
    total.path = fmt::format("({})", counted(space.disks(), "disk"));
    rows.push_back(space_row("total", "", total));
    print_table("lrrrrrl", rows);
  }
  return failures.result();
}

}  // namespace

Command status_command() {
  return {.name = "status",
          .summary = "Show the island's health, and each server's state, space and load",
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
