// Which rank runs which server. No I/O.
#pragma once

#include "common/codec.hpp"
#include "conf/settings.hpp"

namespace adios::job {

/// What a rank has to offer.
struct Seat {
  bool serves = false;
  std::string machine;
  std::string host;             ///< Its address.
  std::vector<uint16_t> ports;  ///< Free ones, for a new island.
  /// For each server of an existing island, in how many of its folders this rank sees anything.
  std::vector<uint32_t> folders_seen;

  ADIOS_FIELDS(serves, machine, host, ports, folders_seen)
};

struct Seating {
  Settings settings;
  std::vector<uint32_t> ranks;  ///< For each server.
};

/// A server for each rank that serves, laid out in `folder` as by `adios up`.
Result<Seating> seat_new_island(const std::string& folder, uint32_t devices,
                                const std::vector<Seat>& seats);

/// Each server goes to a rank that sees its data, and stays on its host if it can. So a rank may
/// get several servers, or none. One whose data nobody sees can only stay on its host.
Result<Seating> seat_again(Settings settings, const std::vector<Seat>& seats);

}  // namespace adios::job
