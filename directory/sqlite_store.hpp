#pragma once

#include <memory>
#include <string>

#include "common/store.hpp"

namespace adios {

/// The store in `file`, which is made if it is missing; its folder must exist. `file`-wal and
/// `file`-reserve belong to it. kBusy while it is open elsewhere, kVersion if its format is newer.
Result<std::shared_ptr<Store>> open_sqlite_store(const std::string& file);

}  // namespace adios
