// What the commands that repair and move files share.
#pragma once

#include "libclient/moves.hpp"
#include "tools/command.hpp"

namespace adios::tools {

/// Draws a progress bar while standard error is a terminal.
Watcher progress_bar();

/// Names each file on standard error. Fails, with `summary` after their number, if there are any.
Result<> report_casualties(Session& session, const Casualties& casualties,
                           std::string_view summary);

}  // namespace adios::tools
