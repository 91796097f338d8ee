#include "libclient/islands.hpp"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include "conf/variable.hpp"

namespace adios {
namespace {

constexpr std::string_view kIslandScheme = "adios://";

/// Without what would lead to the configured island instead.
Overrides for_other_island(const Overrides& overrides) {
  Overrides other{overrides.flags, [overrides](const std::string& name) {
                    const bool hidden = name == "ADIOS_CC" || name == "ADIOS_KEY_FILE";
                    return hidden ? std::string() : variable(overrides, name);
                  }};
  other.flags.erase("cc");
  other.flags.erase("key_file");
  return other;
}

/// The file that $ADIOS_ISLANDS gives for `island`; empty if none.
Result<std::string> listed_file(const Overrides& overrides, const std::string& island) {
  const std::string list = variable(overrides, "ADIOS_ISLANDS");
  for (std::string_view rest = list; !rest.empty();) {
    std::string_view item = rest.substr(0, rest.find(','));
    rest.remove_prefix(std::min(item.size() + 1, rest.size()));
    item.remove_prefix(std::min(item.find_first_not_of(' '), item.size()));
    if (item.empty()) continue;
    const size_t equals = item.find('=');
    if (equals == 0 || equals >= item.size() - 1) {
      return fail(Code::kConfig, "environment variable ADIOS_ISLANDS: '{}' is not NAME=FILE",
                  printable(item));
    }
    if (item.substr(0, equals) == island) return std::string(item.substr(equals + 1));
  }
  return std::string();
}

/// The file for `island` in a config folder; empty if none.
std::string configured_file(const Overrides& overrides, const std::string& island) {
  if (island.starts_with('.') || island.find('/') != std::string::npos) return {};
  const std::string config = variable(overrides, "XDG_CONFIG_HOME");
  const std::string home = variable(overrides, "HOME");
  std::vector<std::string> folders;
  if (config.starts_with('/')) {
    folders.push_back(config);
  } else if (!home.empty()) {
    folders.push_back(home + "/.config");
  }
  folders.emplace_back("/etc");
  for (const std::string& folder : folders) {
    for (const std::string_view ending : {".yaml", "/island.yaml"}) {
      std::string file = fmt::format("{}/adios-island/{}{}", folder, island, ending);
      if (std::error_code absent; std::filesystem::exists(file, absent)) return file;
    }
  }
  return {};
}

/// A copy of an island's folders has the same id, but other addresses.
bool same_island(const IslandMap& one, const IslandMap& other) {
  // One of the maps may be older, so a server that is not in both tells nothing.
  size_t shared = 0;
  for (const ServerInfo& left : one.servers) {
    const auto right = std::ranges::find(other.servers, left.id, &ServerInfo::id);
    if (right == other.servers.end()) continue;
    if (left.host != right->host || left.port != right->port) return false;
    ++shared;
  }
  return one.island == other.island && shared > 0;
}

}  // namespace

Islands::Islands(Result<Settings> own, Overrides overrides)
    : own_(std::move(own)), overrides_(std::move(overrides)) {}

Islands::Islands(const SessionPtr& own, Overrides overrides)
    : own_(own->settings()), overrides_(std::move(overrides)), sessions_{{"", own}} {}

Result<std::pair<SessionPtr, Path>> Islands::resolve(const std::string& name) {
  Path path(name);
  std::string island;
  if (path.names_island) {
    const size_t slash = std::min(name.find('/', kIslandScheme.size()), name.size());
    island = name.substr(kIslandScheme.size(), slash - kIslandScheme.size());
    path = slash < name.size() ? name.substr(slash) : "/";
  }
  SessionPtr connected = ADIOS_TRY(session(island));
  return std::pair(std::move(connected), std::move(path));
}

Result<SessionPtr> Islands::session(const std::string& island) {
  if (!island.empty() && own_ && island == own_->island) return session();
  {
    const std::lock_guard lock(mutex_);
    // A forked child connects anew.
    std::erase_if(sessions_, [](const auto& known) { return !known.second->usable(); });
    if (const auto known = sessions_.find(island); known != sessions_.end()) return known->second;
  }
  // Without the lock, so that an island that is down holds up no other.
  const Result<Settings> settings = settings_of(island);
  const Result<SessionPtr> fresh = settings ? Session::connect(*settings) : settings.error();
  if (!fresh) {
    return island.empty() ? fresh.error() : fresh.error().within("island " + printable(island));
  }
  const std::lock_guard lock(mutex_);
  const auto twin = std::ranges::find_if(sessions_, [&](const auto& known) {
    return same_island(known.second->roster().map(), (*fresh)->roster().map());
  });
  return sessions_.emplace(island, twin != sessions_.end() ? twin->second : *fresh).first->second;
}

Result<Settings> Islands::settings_of(const std::string& island) const {
  if (island.empty()) return own_;
  std::string file = ADIOS_TRY(listed_file(overrides_, island));
  if (file.empty()) file = configured_file(overrides_, island);
  if (!file.empty()) return load_settings(file, for_other_island(overrides_));

  const Address entry = ADIOS_TRY(parse_address(island));
  if (!own_) return load_client_settings(entry, overrides_);
  Settings settings = *own_;
  if (std::ranges::count(settings.cc, entry) == 0) {
    // How to stripe is for that island to say.
    settings.servers.clear();
    settings.tuning.layout = {};
  }
  settings.cc = {entry};
  return settings;
}

}  // namespace adios
