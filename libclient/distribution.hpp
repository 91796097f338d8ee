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
};

Result<Placement> place(const Session& session, const Distribution& distribution);

}  // namespace adios
