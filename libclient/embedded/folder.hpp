// The folder of a one-server island, in the form that `adios up DIR --servers 1` makes.
#pragma once

#include "conf/settings.hpp"

namespace adios::embedded {

/// The settings of the island at `place`, a folder or the island file in it; if that is empty, at
/// $ADIOS_CONF or in a config folder. Makes the island if a place is named and has none.
Result<Settings> open_island_folder(const std::string& place);

}  // namespace adios::embedded
