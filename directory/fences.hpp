// A leader's duty: to see that a copy which has ceased to be readable is no longer served.
#pragma once

#include <map>
#include <set>

#include "comm/copy_messages.hpp"
#include "directory/services.hpp"
#include "directory/stored.hpp"

namespace adios {

/// Until the server of such a copy has given back its lease on the record, or that has run out, no
/// owner gets the new record, and so no write goes on without the copy.
class Fences {
 public:
  Fences(Services& services, PartitionId partition, Proposer propose);

  /// An owner is getting this answer.
  void asked(const GetLease& request, const Outcome& outcome);
  void raise(FileId file);

 private:
  void outwait(FileId file, Revision revision, DeviceId device, const Gather& all);

  Services& services_;
  PartitionId partition_;
  Proposer propose_;
  Instant inherited_end_;  ///< Of the leases that earlier leaders gave.
  std::map<std::pair<FileId, ServerId>, Instant> lease_ends_;
  size_t prune_at_ = 0;
  std::set<FileId> raising_;
  Lifetime lifetime_;
};

}  // namespace adios
