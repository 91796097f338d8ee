// From what a user asks for to a layout on this island's devices.
#pragma once

#include "libclient/session.hpp"
#include "xdgdl/descriptor.hpp"

namespace adios {

/// How a new file is laid out: by a descriptor, else in stripes. Zero means the island's default.
struct Distribution {
  std::optional<Descriptor> descriptor;
  uint64_t stripe_bytes = 0;
  uint32_t width = 0;
  uint32_t copies = 0;
  /// Deals the stripes out in a pseudo-random order, which 0 makes round-robin. A descriptor must
  /// then be one of equal stripes, and so chooses only their size and their devices.
  std::optional<uint64_t> seed;
};

/// Just what `distribution` asks for.
Result<Placement> place(const Roster& roster, const Distribution& distribution);
/// For a new file: the client's own settings fill in what is zero. If all is, the directory's
/// default goes before them.
Result<Placement> place(Session& session, const Distribution& distribution);

/// The reverse, with servers by name and devices by index.
Result<Descriptor> describe(const Roster& roster, FileId id, const Layout& layout,
                            std::string description);

}  // namespace adios
