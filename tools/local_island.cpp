#include "tools/local_island.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include "tools/volume.hpp"

namespace adios::tools {
namespace {

constexpr const char* kLockFile = "up.lock";

std::vector<Address> addresses_in(const Settings& settings) {
  std::vector<Address> addresses;
  addresses.reserve(settings.servers.size());
  for (const ServerEntry& server : settings.servers) addresses.push_back(server.address);
  return addresses;
}

}  // namespace

Result<> make_folders(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  return error ? from_errno(error.value(), printable(folder.native())) : Result<>();
}

Result<UniqueFd> lock_folder(const std::filesystem::path& folder) {
  const std::string label = printable(folder.native());
  UniqueFd fd(::open((folder / kLockFile).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  if (!fd || ::flock(fd.get(), LOCK_EX) != 0) return from_errno(errno, label);
  return fd;
}

bool is_made_by_up(const std::string& island_file) {
  std::error_code unknown;
  const std::filesystem::path file(island_file);
  return file.filename() == "island.yaml" &&
         std::filesystem::exists(file.parent_path() / kLockFile, unknown);
}

std::string local_device(const std::filesystem::path& folder, const std::string& server,
                         size_t index) {
  return folder / server / fmt::format("dev{}", index);
}

ServerEntry local_entry(const std::filesystem::path& folder, const std::string& name, uint16_t port,
                        size_t devices) {
  ServerEntry server{.name = name, .address = {kLoopback, port}, .store = folder / name / "store"};
  for (size_t index = 0; index < devices; ++index) {
    server.devices.push_back(local_device(folder, name, index));
  }
  return server;
}

Result<> edit_servers(const std::string& island_file,
                      const std::function<Result<>(Settings&)>& edit) {
  // What the environment overrides must not end up in the file.
  const Overrides none{{}, [](const std::string&) { return std::nullopt; }};
  Settings settings = ADIOS_TRY(load_settings(island_file, none));
  const bool enters_anywhere = settings.cc == addresses_in(settings);
  ADIOS_TRY(edit(settings));
  if (enters_anywhere) settings.cc = addresses_in(settings);
  const std::string text = to_yaml(settings);
  ADIOS_TRY(parse_settings(text, island_file, none));
  return write_small_file(island_file, text);
}

}  // namespace adios::tools
