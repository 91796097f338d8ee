// Paths as they are written on a command line.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "libclient/names.hpp"
#include "tools/command.hpp"

namespace adios::tools {

constexpr std::string_view kIslandPrefix = "adios:";

/// The path from the island's root, if `written` starts with "adios:" or lies under `adios_dir`.
std::optional<std::string> on_island(std::string_view written, std::string_view adios_dir);
/// For commands that know only island paths, where "adios:" may be left out.
Path island_path(const Session& session, const std::string& written);

/// Without slashes; empty for the root.
std::string last_name(std::string_view path);
/// Whether `name` stands for an entry of a directory, and so cannot lead out of it.
bool is_plain_name(std::string_view name);
std::string join(const std::string& directory, const std::string& name);

/// `mode` without the bits of the process's umask.
uint32_t masked(uint32_t mode);

Result<SessionPtr> connect(const Arguments& arguments);
/// Connects, and visits each operand as an island path, whatever becomes of the others.
Result<> for_each_path(const Arguments& arguments,
                       const std::function<Result<>(const SessionPtr&, const Path&)>& visit);

}  // namespace adios::tools
