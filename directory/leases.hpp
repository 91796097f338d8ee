// A leader's duty: to notice clients that hold something and have gone silent.
#pragma once

#include <map>

#include "directory/services.hpp"

namespace adios {

/// The times are not stored: under a new leader, every lease starts afresh.
class Leases {
 public:
  Leases(Services& services, PartitionId partition, Proposer propose);

  void grant(ClientId client, uint32_t lease_ms);
  void renew(ClientId client);

 private:
  struct Lease {
    Duration length{};
    Instant end;
    bool overdue = false;
  };

  void check_at(ClientId client, Instant time);
  void check(ClientId client);

  Services& services_;
  PartitionId partition_;
  Proposer propose_;
  std::map<ClientId, Lease> leases_;
  Lifetime lifetime_;
};

}  // namespace adios
