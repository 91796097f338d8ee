// A layout as an extended attribute: an xDGDL descriptor, or "stripe=SIZE width=N".
#pragma once

#include "libclient/session.hpp"

namespace adios::mount {

/// It is never listed, so that programs which copy attributes leave it behind.
constexpr std::string_view kLayoutAttribute = "user.adios.layout";

/// A file's layout, or a directory's default. kNoAttribute if there is none.
Result<std::string> get_layout(Session& session, FileId id);
/// Sets a directory's default. A file takes only the layout that it has.
Result<> set_layout(Session& session, FileId id, std::string_view value);
Result<> remove_layout(Session& session, FileId id);

}  // namespace adios::mount
