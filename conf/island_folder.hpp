// The folder of an island on one machine, as `adios up` and library mode both make it.
#pragma once

#include <filesystem>

#include "common/unique_fd.hpp"
#include "conf/settings.hpp"

namespace adios {

constexpr const char* kLoopback = "127.0.0.1";

/// With its parents. Their names are on disk before anything relies on them.
Result<> make_folders(const std::filesystem::path& folder);
Result<> sync_path(const std::filesystem::path& path);

/// Waits for anyone else who starts servers in this folder, or writes its island file.
Result<UniqueFd> lock_folder(const std::filesystem::path& folder);
bool is_made_by_up(const std::string& island_file);

std::string local_device(const std::filesystem::path& folder, const std::string& server,
                         size_t index);
ServerEntry local_entry(const std::filesystem::path& folder, const std::string& name, uint16_t port,
                        size_t devices);

}  // namespace adios
