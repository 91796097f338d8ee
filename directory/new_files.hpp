// Where the bytes of a new or moving file will lie.
#pragma once

#include <functional>

#include "comm/commands.hpp"
#include "comm/messages.hpp"
#include "common/store.hpp"
#include "directory/placement.hpp"

namespace adios {

/// The server's own, for what neither the creator nor the directory says.
struct StripeDefaults {
  uint64_t stripe_bytes = 0;
  uint32_t width = 0;
  uint32_t copies = 1;
};

/// Completes the layout in `order`, a Rearrange or an Open that may create a file. This comes
/// before the order enters the log, since it depends on this server's settings. Stripes and copies
/// go to `usable` devices, if any. Returns the devices that it chose.
Result<std::vector<DeviceId>> place_file(Order& order, Store& store, const Roster& roster,
                                         const StripeDefaults& defaults, const Usable& usable);

/// Whether a file can have this layout on this island.
Result<> check_layout(const Roster& roster, const Layout& layout);

}  // namespace adios
