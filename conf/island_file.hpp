// An island file's own settings, before the environment and flags. Private to conf/.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "conf/settings.hpp"

namespace adios::conf {

constexpr std::string_view kDefaultKeyFile = "island.key";
constexpr std::string_view kDefaultStore = "/store";  ///< After the first device.

/// `file` is absolute. `home` stands for "~" in paths, and is empty if unknown.
Result<Settings> read_island_file(std::string_view yaml, const std::string& file,
                                  const std::string& home);

/// Addresses with commas between them.
Result<std::vector<Address>> parse_addresses(std::string_view text);
std::vector<Address> addresses_of(const std::vector<ServerEntry>& servers);

}  // namespace adios::conf
