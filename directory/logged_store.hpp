#pragma once

#include <memory>
#include <string>

#include "common/store.hpp"

namespace adios {

/// The SQLite store in `file` with a redo log, `file`-redo, in front of it. A commit is one small
/// write to that log; the database takes the changes of hundreds of commits at a time, and never
/// sees a row that came and went in between.
Result<std::shared_ptr<Store>> open_logged_store(const std::string& file);

}  // namespace adios
