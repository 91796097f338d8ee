// A directory's default layout. A new file in the directory gets it unless its creator asks for a
// descriptor, a stripe or a width. A new subdirectory gets a copy of it.
#pragma once

#include "libclient/distribution.hpp"
#include "libclient/names.hpp"

namespace adios {

/// For the directory's owner. None removes the default. What exists already stays as it is.
Result<> set_default_layout(Session& session, const Path& directory,
                            const std::optional<Distribution>& distribution);
/// A descriptor comes back with servers by name and devices by index.
Result<std::optional<Distribution>> default_layout(Session& session, const Path& directory);

}  // namespace adios
