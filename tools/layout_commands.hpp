// What the commands that choose a layout share.
#pragma once

#include "libclient/distribution.hpp"
#include "tools/command.hpp"

namespace adios::tools {

/// Of --layout, --stripe, --width and --copies.
Result<> check_layout_options(const Arguments& arguments);
/// None if none of them is given.
Result<std::optional<Distribution>> asked_distribution(const Arguments& arguments);

/// Each server's first device, then each one's second, and so on.
std::vector<DescriptorDevice> devices_of(const IslandMap& map);

Command layout_generate_command();
Command layout_set_command();

}  // namespace adios::tools
