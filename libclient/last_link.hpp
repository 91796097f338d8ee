// Following the symbolic links at the end of a path, for callers that do more than look a name up.
#pragma once

#include "libclient/names.hpp"

namespace adios {

/// Calls `look` at the place that `path` names, and then wherever the link that it finds leads.
/// Returns the path at which it found something else. Errors name no path.
Result<Path> follow_last_links(Session& session, Path path,
                               const std::function<Result<Entry>(const Place&)>& look);

}  // namespace adios
