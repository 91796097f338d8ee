// adios init
#include <algorithm>
#include <filesystem>
#include <set>

#include "conf/island_copy.hpp"
#include "conf/key.hpp"
#include "tools/command.hpp"
#include "tools/interrupt.hpp"
#include "tools/local_island.hpp"
#include "tools/output.hpp"
#include "tools/up.hpp"
#include "tools/volume.hpp"

namespace adios::tools {
namespace {

/// The host's name without its domain. Empty for an IP address.
std::string short_name(const std::string& host) {
  const std::string label = host.substr(0, host.find('.'));
  const bool is_address = host.find(':') != std::string::npos ||
                          label.find_first_not_of("0123456789") == std::string::npos;
  return is_address ? "" : label;
}

void name_servers(std::vector<ServerEntry>& servers) {
  std::set<std::string> names;
  for (ServerEntry& server : servers) names.insert(server.name = short_name(server.address.host));
  if (names.size() == servers.size() && !names.contains("")) return;
  for (size_t index = 0; index < servers.size(); ++index) {
    servers[index].name = fmt::format("s{}", index + 1);
  }
}

Result<std::vector<ServerEntry>> planned_servers(const Arguments& arguments) {
  if (!arguments.has("device")) {
    return fail(Code::kInvalid, "--device is needed: the folder on each host that holds its data");
  }
  ServerEntry server{.devices = arguments.options.at("device"), .store = arguments.text("store")};
  std::vector<std::string> folders = server.devices;
  if (arguments.has("store")) folders.push_back(server.store);
  for (const std::string& folder : folders) {
    if (folder.starts_with('/')) continue;
    return fail(Code::kInvalid, "'{}' is not an absolute path", printable(folder));
  }

  std::vector<ServerEntry> servers;
  std::set<std::string> hosts;
  for (const std::string& operand : std::span(arguments.operands).subspan(1)) {
    server.address = ADIOS_TRY(parse_address(operand));
    const std::string& host = server.address.host;
    if (!hosts.insert(host).second) return fail(Code::kInvalid, "host {} is named twice", host);
    const bool means_self = host == "localhost" || host == "::1" || host.starts_with("127.") ||
                            host == "0.0.0.0" || host == "::";
    if (means_self && arguments.operands.size() > 2) {
      return fail(Code::kInvalid, "the other hosts cannot reach {}; give that host's name", host);
    }
    servers.push_back(server);
  }
  name_servers(servers);
  return servers;
}

/// Flags are written into the file, but the environment is not.
Result<Settings> planned_island(const Arguments& arguments) {
  Settings plan{.servers = ADIOS_TRY(planned_servers(arguments))};
  for (const ServerEntry& server : plan.servers) plan.cc.push_back(server.address);
  if (arguments.has("island")) plan.island = arguments.text("island");
  std::map<std::string, std::string> flags = arguments.overrides.flags;
  if (arguments.has("copies")) flags["layout.copies"] = arguments.text("copies");
  if (arguments.count("copies") > plan.servers.size()) {
    return fail(Code::kInvalid, "--copies {0} needs {0} hosts", arguments.text("copies"));
  }
  Settings settings = ADIOS_TRY(settings_in(arguments.operands[0], to_yaml(plan), flags));
  // The file goes to other hosts, so no folder may be written as relative to it.
  settings.file.clear();
  settings.key_file.clear();
  return settings;
}

Result<> check_init(const Arguments& arguments) {
  ADIOS_TRY(planned_island(arguments));
  return {};
}

void tell_next_steps(const Settings& settings) {
  print(
      "Next, on each host:\n"
      "  1. Put both files in /etc/adios-island, the key with group adios and mode 0640.\n"
      "  2. Make these folders, empty and owned by the user adios:\n");
  const ServerEntry& first = settings.servers.front();
  for (const std::string& device : first.devices) print(fmt::format("       {}\n", device));
  if (!first.store.starts_with(first.devices.front() + "/")) {
    print(fmt::format("       {}\n", first.store));
  }
  print("  3. Open its TCP port to the other hosts and the clients, and start its server:\n");
  for (const ServerEntry& server : settings.servers) {
    print(fmt::format("       {}  systemctl enable --now adios-server@{}\n",
                      to_string(server.address), server.name));
  }
  print("The island serves once all have started; 'adios status' shows them.\n");
}

Result<> run_init(const Arguments& arguments) {
  const Settings settings = ADIOS_TRY(planned_island(arguments));
  const std::filesystem::path folder = arguments.operands[0];
  const std::string file = folder / "island.yaml";
  const std::string key_file = folder / "island.key";
  std::error_code unknown;
  for (const std::string& path : {file, key_file}) {
    if (!std::filesystem::exists(std::filesystem::symlink_status(path, unknown))) continue;
    return fail(Code::kExists, "{} exists; init overwrites nothing, so name another folder",
                printable(path));
  }
  ADIOS_TRY(make_folders(folder));
  const HeldInterrupts held;  // A key without its file would be in the way of the next try.
  // Of two commands at once, only one gets to make the key.
  ADIOS_TRY(create_key(key_file));
  if (Result<> written = write_small_file(file, to_yaml(settings)); !written) {
    std::filesystem::remove(key_file, unknown);
    return written;
  }
  warn_if_two(settings.servers.size());
  print(fmt::format("Wrote {} and {}, for {}.\n", printable(file), printable(key_file),
                    counted(settings.servers.size(), "server")));
  tell_next_steps(settings);
  return {};
}

}  // namespace

Command init_command() {
  return {
      .name = "init",
      .summary = "Write an island file and a key for real hosts",
      .operands = {"DIR HOST[:PORT]...", 2, Operands::kAny},
      .options = {{"--device", Takes::kText, "PATH", "A folder on each host; repeat for each disk"},
                  {"--store", Takes::kText, "PATH",
                   "For name records (default: in the first device)"},
                  {"--island", Takes::kText, "NAME", "The island's name (default: local)"},
                  {"--copies", Takes::kCount, "N", "Of each byte of a new file (default: 1)"}},
      .example = "adios init lab node1 node2 node3 --device /srv/disk0/adios --copies 2",
      .check = check_init,
      .run = run_init};
}

}  // namespace adios::tools
