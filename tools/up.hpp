// What the commands that make an island share.
#pragma once

#include <filesystem>

#include "tools/command.hpp"

namespace adios {
class Session;
}

namespace adios::tools {

/// Refuses more servers or devices than an island can have.
Result<> check_island_size(const Arguments& arguments);

/// Refuses a --servers or --devices that contradicts the island.
Result<> check_agreement(const Settings& settings, const Arguments& arguments);

/// Makes the folder that the first operand names, and waits for any other start in it. Then runs
/// `start` with the path of the island file, and prints the line that exports that.
Result<> start_in_folder(const Arguments& arguments,
                         const std::function<Result<>(const std::filesystem::path& file)>& start);

/// Says nothing unless there are two.
void warn_if_two(size_t servers);
/// Tells of devices and stores that are out of service, and of what two servers cannot do.
void warn_of_weaknesses(Session& session);

}  // namespace adios::tools
