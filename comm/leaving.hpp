#pragma once

#include "comm/island_map.hpp"

namespace adios {

/// Whether the device drains, or was removed.
inline bool is_leaving(const Roster& roster, DeviceId device) {
  const Result<Roster::Place> place = roster.place(device);
  return place ? place->server->devices[place->index].draining : place.is(Code::kLost);
}

}  // namespace adios
