#pragma once

#include "diskmgr/device.hpp"

namespace adios {

/// kLost, saying what was found, unless the medium carries `identity`.
Result<> check_medium(Backend& backend, const DeviceIdentity& identity);
/// The same for both medium and notes.
Result<> check_identity(Backend& backend, Store& notes, const DeviceIdentity& identity);

}  // namespace adios
