// Finds the island file, and applies the environment and flags to it.
#include "conf/settings.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <filesystem>

#include "conf/document.hpp"
#include "conf/island_file.hpp"
#include "conf/small_file.hpp"
#include "conf/tuning.hpp"
#include "conf/values.hpp"
#include "conf/variable.hpp"

namespace adios {
namespace {

std::vector<std::string_view> overridable_keys() {
  std::vector<std::string_view> keys{"key_file", "cc"};
  for (const conf::TuningKey& key : conf::tuning_keys()) keys.push_back(key.name);
  return keys;
}

Result<> override_key(Settings& settings, std::string_view name, std::string_view text) {
  if (name == "key_file") {
    settings.key_file = ADIOS_TRY(conf::absolute_path(text));
  } else if (name == "cc") {
    settings.cc = ADIOS_TRY(conf::parse_addresses(text));
  } else if (const conf::TuningKey* key = conf::find_tuning_key(name)) {
    ADIOS_TRY(key->read(settings.tuning, text));
    for (ServerEntry& server : settings.servers) ADIOS_TRY(key->read(server.tuning, text));
  } else {
    return conf::unknown_key(name, overridable_keys());
  }
  return {};
}

Result<> apply_overrides(Settings& settings, const Overrides& overrides) {
  for (const std::string_view key : overridable_keys()) {
    const std::string name = conf::environment_name(key);
    const std::string text = variable(overrides, name);
    if (text.empty()) continue;
    if (const Result<> done = override_key(settings, key, text); !done) {
      return fail(Code::kConfig, "environment variable {}: {}", name, done.error().message);
    }
  }
  for (const auto& [key, text] : overrides.flags) {
    if (const Result<> done = override_key(settings, key, text); !done) {
      return fail(Code::kConfig, "flag {}: {}", printable(key), done.error().message);
    }
  }
  return {};
}

/// In the order they are tried.
std::vector<std::string> usual_files(const Overrides& overrides) {
  const std::string name = "/adios-island/island.yaml";
  const std::string config = variable(overrides, "XDG_CONFIG_HOME");
  const std::string home = variable(overrides, "HOME");
  std::vector<std::string> files;
  if (config.starts_with('/')) {
    files.push_back(config + name);
  } else if (!home.empty()) {
    files.push_back(home + "/.config" + name);
  }
  files.push_back("/etc" + name);
  return files;
}

Result<Settings> load_file(std::string file, const Overrides& overrides) {
  std::error_code left_to_open;
  if (std::filesystem::is_directory(file, left_to_open)) {
    file = std::filesystem::path(file) / "island.yaml";
  }
  const conf::SmallFile read =
      ADIOS_TRY(conf::read_small_file(file, conf::kMaxDocumentBytes).within("island file"));
  return parse_settings(read.content, file, overrides);
}

}  // namespace

Result<ServerEntry> Settings::server(std::string_view name) const {
  std::vector<std::string_view> names;
  for (const ServerEntry& entry : servers) {
    if (entry.name == name) return entry;
    names.push_back(entry.name);
  }
  if (names.empty()) names.emplace_back("none");
  return fail(Code::kConfig, "no server '{}' in {}, which lists {}", printable(name),
              file.empty() ? "the configuration" : printable(file), fmt::join(names, ", "));
}

Result<Settings> parse_settings(std::string_view yaml, const std::string& file,
                                const Overrides& overrides) {
  const std::string path = ADIOS_TRY(conf::absolute_path(file));
  Settings settings = ADIOS_TRY(conf::read_island_file(yaml, path, variable(overrides, "HOME")));
  ADIOS_TRY(apply_overrides(settings, overrides));
  if (settings.cc.empty()) {
    return fail(Code::kConfig, "{}:1: servers: missing; a client may give 'cc' instead",
                printable(path));
  }
  return settings;
}

Result<Settings> load_settings(const std::string& file, const Overrides& overrides) {
  if (!file.empty()) return load_file(file, overrides);
  if (const std::string named = variable(overrides, "ADIOS_CONF"); !named.empty()) {
    return load_file(named, overrides);
  }
  const std::vector<std::string> usual = usual_files(overrides);
  for (const std::string& candidate : usual) {
    std::error_code absent;
    if (std::filesystem::exists(candidate, absent)) return load_file(candidate, overrides);
  }
  Settings settings;
  ADIOS_TRY(apply_overrides(settings, overrides));
  if (!settings.cc.empty() && !settings.key_file.empty()) return settings;
  const std::string_view missing = !settings.cc.empty()         ? "ADIOS_KEY_FILE"
                                   : !settings.key_file.empty() ? "ADIOS_CC"
                                                                : "ADIOS_CC and ADIOS_KEY_FILE";
  return fail(Code::kConfig,
              "no island file at {}: name one with --conf or ADIOS_CONF, or set {}; "
              "'adios up DIR' makes a new island",
              printable(fmt::format("{}", fmt::join(usual, " or "))), missing);
}

Result<Settings> load_client_settings(const Address& entry, const Overrides& overrides) {
  Overrides with_entry = overrides;
  with_entry.flags["cc"] = to_string(entry);
  return load_settings({}, with_entry);
}

}  // namespace adios
