// The one function in which libadios-island and libadios-island-embedded differ.
#pragma once

#include "libclient/session.hpp"

namespace adios::native {

/// A session with the island of an island file or its folder; if `file` is empty, the configured
/// one.
Result<SessionPtr> connect_by_file(const std::string& file);

}  // namespace adios::native
