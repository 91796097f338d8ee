#include "conf/island_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>

namespace adios {
namespace {

constexpr const char* kLockFile = "up.lock";

}  // namespace

Result<> make_folders(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::path path = std::filesystem::absolute(folder, error);
  std::vector<std::filesystem::path> parents;
  while (!error && !std::filesystem::exists(path, error)) {
    parents.push_back(path = path.parent_path());
  }
  std::filesystem::create_directories(folder, error);
  if (error) return from_errno(error.value(), printable(folder.native()));
  for (const std::filesystem::path& parent : parents) ADIOS_TRY(sync_path(parent));
  return {};
}

Result<> sync_path(const std::filesystem::path& path) {
  const std::string label = printable(path.native());
  const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  return fd && ::fsync(fd.get()) == 0 ? Result<>() : from_errno(errno, label);
}

Result<UniqueFd> lock_folder(const std::filesystem::path& folder) {
  const std::string label = printable(folder.native());
  const std::filesystem::path file = folder / kLockFile;
  UniqueFd fd(::open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666));
  if (!fd || TEMP_FAILURE_RETRY(::flock(fd.get(), LOCK_EX)) != 0) return from_errno(errno, label);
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

}  // namespace adios
