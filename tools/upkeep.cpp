// adios scrub, heal and rebalance
#include "tools/upkeep.hpp"

#include <unistd.h>

#include "libclient/membership.hpp"
#include "libclient/scrub.hpp"
#include "tools/json.hpp"
#include "tools/meter.hpp"
#include "tools/output.hpp"
#include "tools/paths.hpp"

namespace adios::tools {
namespace {

/// Each casualty's path, or its id if it has no name.
std::vector<std::string> labels_of(Session& session, const Casualties& casualties) {
  std::set<FileId> files;
  for (const Casualty& one : casualties) files.insert(one.file);
  const std::map<FileId, std::string> paths = paths_of(session, files);
  std::vector<std::string> labels;
  for (const Casualty& one : casualties) {
    const auto path = paths.find(one.file);
    labels.push_back(path != paths.end() ? std::string(kIslandPrefix) + path->second
                                         : fmt::format("file {:016x}", raw(one.file)));
  }
  return labels;
}

Result<> run_scrub(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  Meter meter(std::nullopt);
  const ScrubReport report =
      ADIOS_TRY(scrub(*session, [&](uint64_t bytes) { meter.show(bytes, "checked"); }));
  Casualties all;
  std::vector<const char*> kinds;
  for (const auto& [kind, some] : {std::pair("damaged", &report.damaged),
                                   {"repairing", &report.repairable},
                                   {"unchecked", &report.unchecked}}) {
    all.insert(all.end(), some->begin(), some->end());
    kinds.resize(all.size(), kind);
  }
  const std::vector<std::string> labels = labels_of(*session, all);
  Json::Array findings;
  for (size_t index = 0; index < all.size(); ++index) {
    findings.emplace_back(Json::Object{
        {"kind", kinds[index]}, {"path", labels[index]}, {"detail", all[index].cause}});
    if (arguments.has("json")) continue;
    print(fmt::format("{}: {}: {}\n", kinds[index], printable(labels[index]),
                      printable(all[index].cause)));
  }
  if (arguments.has("json")) {
    print_json(
        Json::Object{{"files", report.files}, {"bytes", report.bytes}, {"findings", findings}});
  } else {
    print(fmt::format("{}, {}: {} damaged, {} being repaired, {} unchecked\n",
                      counted(report.files, "file"), format_size(report.bytes),
                      report.damaged.size(), report.repairable.size(), report.unchecked.size()));
  }
  return all.empty() ? Result<>() : Error{Code::kCorrupt, {}};
}

/// Waits for all repairs, and takes out of the map the devices whose places others have taken.
Result<Casualties> finish_healing(Session& session) {
  Casualties casualties = ADIOS_TRY(await_moves(session, {}, progress_bar()));
  std::set<DeviceId> replaced;
  for (const ServerInfo& server : session.roster().map().servers) {
    for (const DeviceInfo& device : server.devices) {
      if (device.draining && !server.draining) replaced.insert(device.id);
    }
  }
  if (replaced.empty()) return casualties;
  const Casualties stuck = ADIOS_TRY(empty_devices(session, replaced, progress_bar()));
  casualties.insert(casualties.end(), stuck.begin(), stuck.end());
  for (const DeviceId device : stuck.empty() ? replaced : std::set<DeviceId>())
    ADIOS_TRY(forget_device(session, device));
  return casualties;
}

Result<> run_heal(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const ProgressLine progress("looking for lost copies");
  // First, so that a server which is still starting is not passed over.
  if (arguments.has("wait")) {
    ADIOS_TRY(await_homes(*session).within(
        "start the server, or take it out with 'adios server remove'"));
  }
  // The other repairs do not depend on it.
  const Result<std::vector<AdoptedDevice>> devices = adopt_devices(*session);
  for (const AdoptedDevice& adopted : devices ? *devices : std::vector<AdoptedDevice>()) {
    note(fmt::format("server {}: {} is a new device", adopted.server,
                     printable(adopted.device.path)));
  }
  // A leader with the old map would put the lost copies on other devices.
  if (arguments.has("wait") && devices && !devices->empty()) ADIOS_TRY(await_homes(*session));
  Casualties casualties;
  auto add = [&casualties, seen = std::set<FileId>()](const Casualties& more) mutable {
    for (const Casualty& one : more) {
      if (seen.insert(one.file).second) casualties.push_back(one);
    }
  };
  add(ADIOS_TRY(find_lost_copies(*session)));
  add(ADIOS_TRY(start_replacing(*session)));
  if (arguments.has("wait") && devices) {
    add(ADIOS_TRY(finish_healing(*session)));
  } else {
    const Unwell unwell = ADIOS_TRY(count_unwell(*session));
    note(fmt::format("{} being repaired, {} being moved", counted(unwell.degraded, "file"),
                     unwell.moving));
  }
  if (!devices) note(devices.error().message);
  ADIOS_TRY(report_casualties(*session, casualties, "cannot be healed"));
  if (!devices) return Error{devices.error().code, {}};
  if (arguments.has("wait")) note("every file has all its copies");
  return {};
}

Result<> run_rebalance(const Arguments& arguments) {
  const SessionPtr session = ADIOS_TRY(connect(arguments));
  const ProgressLine progress("weighing the files");
  const Remaining started = ADIOS_TRY(start_rebalancing(*session));
  const Casualties casualties = ADIOS_TRY(await_moves(*session, {}, progress_bar()));
  if (arguments.has("json")) {
    print_json(Json::Object{{"files", started.files}, {"bytes", started.bytes}});
  } else {
    print(fmt::format("moved {} of {}\n", format_size(started.bytes),
                      counted(started.files, "file")));
  }
  return report_casualties(*session, casualties, "could not be moved or repaired");
}

}  // namespace

Watcher progress_bar() {
  if (::isatty(STDERR_FILENO) == 0) return {};
  return [meter = std::make_shared<std::optional<Meter>>(),
          total = uint64_t{0}](const Remaining& left) mutable {
    if (!*meter || left.bytes > total) meter->emplace(total = left.bytes);
    (*meter)->show(total - left.bytes, counted(left.files, "file") + " to go");
  };
}

Result<> report_casualties(Session& session, const Casualties& casualties,
                           std::string_view summary) {
  const std::vector<std::string> labels = labels_of(session, casualties);
  for (size_t index = 0; index < labels.size(); ++index) {
    note(printable(labels[index] + ": " + casualties[index].cause));
  }
  return casualties.empty()
             ? Result<>()
             : fail(Code::kLost, "{} {}", counted(casualties.size(), "file"), summary);
}

Command scrub_command() {
  return {.name = "scrub",
          .summary = "Check every stored byte, and repair what another copy has",
          .options = {json_option()},
          .example = "adios scrub",
          .run = run_scrub};
}

Command heal_command() {
  return {.name = "heal",
          .summary = "Replace lost devices and lost copies",
          .options = {{"--wait", Takes::kNothing, "", "Return once every file has all its copies"}},
          .example = "adios heal --wait",
          .run = run_heal};
}

Command rebalance_command() {
  return {.name = "rebalance",
          .summary = "Move fragments until the devices are equally full",
          .options = {json_option()},
          .example = "adios server add s5 && adios rebalance",
          .run = run_rebalance};
}

}  // namespace adios::tools
