// The folder of an island that `adios up` has made.
#pragma once

#include <filesystem>

#include "common/unique_fd.hpp"
#include "conf/settings.hpp"

namespace adios::tools {

constexpr const char* kLoopback = "127.0.0.1";
constexpr uint32_t kMostDevices = 64;

Result<> make_folders(const std::filesystem::path& folder);
/// Waits for any other command that starts servers in this folder, or edits its island file.
Result<UniqueFd> lock_folder(const std::filesystem::path& folder);
bool is_made_by_up(const std::string& island_file);

std::string local_device(const std::filesystem::path& folder, const std::string& server,
                         size_t index);
ServerEntry local_entry(const std::filesystem::path& folder, const std::string& name, uint16_t port,
                        size_t devices);

/// Writes the file anew with what `edit` makes of its servers, unless that is no valid island.
Result<> edit_servers(const std::string& island_file,
                      const std::function<Result<>(Settings&)>& edit);

}  // namespace adios::tools
