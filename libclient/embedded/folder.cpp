#include "libclient/embedded/folder.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "common/random.hpp"
#include "conf/island_folder.hpp"
#include "conf/key.hpp"

namespace adios::embedded {
namespace {

namespace fs = std::filesystem;

/// The port matters only to a later `ad_serv`. These lie below those of outgoing connections.
constexpr uint32_t kLowestPort = 10000;
constexpr uint32_t kPorts = 32768 - kLowestPort;

Result<> write_whole(const fs::path& file, const std::string& text) {
  const fs::path draft = file.native() + ".new";
  std::ofstream out(draft);
  out << text;
  out.close();
  if (const int cause = errno; !out) return from_errno(cause, printable(draft.native()));
  ADIOS_TRY(sync_path(draft));
  std::error_code error;
  fs::rename(draft, file, error);
  if (error) return from_errno(error.value(), printable(file.native()));
  return sync_path(file.parent_path());
}

bool is_absent(const fs::path& path) {
  std::error_code error;
  return fs::symlink_status(path, error).type() == fs::file_type::not_found;
}

Result<> create_island(const fs::path& file) {
  const fs::path folder = file.parent_path();
  const auto port = static_cast<uint16_t>(kLowestPort + SystemRandom().below(kPorts));
  const ServerEntry server = local_entry(folder, "s1", port, 1);
  const Settings plan{
      .file = file, .key_file = folder / "island.key", .cc = {server.address}, .servers = {server}};
  ADIOS_TRY(make_folders(server.devices[0]));
  ADIOS_TRY(make_folders(server.store));
  if (Result<> made = create_key(plan.key_file); !made && !made.is(Code::kExists)) return made;
  return write_whole(file, to_yaml(plan));
}

/// Under the lock that `adios up` takes, so that only one of them makes the island.
Result<> create_once(const fs::path& file) {
  ADIOS_TRY(make_folders(file.parent_path()));
  const UniqueFd lock = ADIOS_TRY(lock_folder(file.parent_path()));
  return is_absent(file) ? create_island(file) : Result<>();
}

/// Without links, so that all names of a folder agree.
Result<fs::path> island_file_at(const std::string& place) {
  std::error_code error;
  fs::path file = fs::absolute(place, error);
  std::error_code absent;
  const bool is_yaml = file.extension() == ".yaml" || file.extension() == ".yml";
  if (fs::is_directory(file, absent) || (!is_yaml && is_absent(file))) file /= "island.yaml";
  if (!error) file = fs::weakly_canonical(file.parent_path(), error) / file.filename();
  if (error) return from_errno(error.value(), printable(place));
  return file;
}

Result<Settings> load_or_create(const std::string& place) {
  const char* variable = ::secure_getenv("ADIOS_CONF");
  const std::string named = place.empty() && variable != nullptr ? variable : place;
  if (named.empty()) return load_settings({});
  const fs::path file = ADIOS_TRY(island_file_at(named));
  if (is_absent(file)) ADIOS_TRY(create_once(file));
  // The environment's entry and key are those of some island with daemons.
  const Overrides local{.environment = [](const std::string& name) {
    const char* value = ::secure_getenv(name.c_str());
    const bool hidden = value == nullptr || name == "ADIOS_CC" || name == "ADIOS_KEY_FILE";
    return std::string(hidden ? "" : value);
  }};
  return load_settings(file, local);
}

}  // namespace

Result<Settings> open_island_folder(const std::string& place) {
  Settings settings = ADIOS_TRY(load_or_create(place));
  if (settings.servers.size() != 1) {
    return fail(Code::kConfig, "library mode needs an island of one server, but {} lists {}",
                settings.file.empty() ? "the environment" : printable(settings.file),
                settings.servers.size());
  }
  settings.cc = {settings.servers[0].address};
  return settings;
}

}  // namespace adios::embedded
