#include "directory/fences.hpp"

#include <algorithm>

#include "directory/copy_commands.hpp"

namespace adios {
namespace {

constexpr size_t kFewestBeforePruning = 64;

}  // namespace

Fences::Fences(Services& services, PartitionId partition, Proposer propose)
    : services_(services),
      partition_(partition),
      propose_(std::move(propose)),
      inherited_end_(services.loop.now() + kRecordLeaseAtMost) {}

void Fences::asked(const GetLease& request, const Outcome& outcome) {
  if (std::holds_alternative<Error>(outcome)) return raise(request.file);
  const Instant now = services_.loop.now();
  if (lease_ends_.size() >= prune_at_) {
    std::erase_if(lease_ends_, [now](const auto& lease) { return lease.second <= now; });
    prune_at_ = std::max(kFewestBeforePruning, 2 * lease_ends_.size());
  }
  lease_ends_[{request.file, request.owner}] = now + kRecordLeaseAtMost;
}

void Fences::raise(FileId file) {
  const std::optional<Node> node = Tables(services_.store, partition_).get(keys::node(file));
  if (!node || node->departed.empty() || !raising_.insert(file).second) return;
  const Fenced command{file, node->revision};
  const Gather all(node->departed.size(), lifetime_.guard([this, command](const Result<>&) {
    propose_(Fenced::kOpcode, encode(command), lifetime_.guard([this, command] {
      raising_.erase(command.file);
      raise(command.file);  // More copies may have departed meanwhile.
    }));
  }));
  for (const DeviceId device : node->departed) outwait(file, node->revision, device, all);
}

void Fences::outwait(FileId file, Revision revision, DeviceId device, const Gather& all) {
  const Result<Roster::Place> place = services_.roster.place(device);
  Instant end = inherited_end_;
  for (auto lease = lease_ends_.lower_bound({file, {}});
       lease != lease_ends_.end() && lease->first.first == file; ++lease) {
    if (!place || lease->first.second == place->server->id) end = std::max(end, lease->second);
  }
  const Duration left = std::max(end - services_.loop.now(), Duration());
  const Task over = [all, open = std::make_shared<bool>(true)] {
    if (std::exchange(*open, false)) all(Result<>());
  };
  services_.loop.after(left, over);
  if (!place || left == Duration()) return;
  services_.caller.call(place->server->id, Recall{file, revision}, left,
                        [over](const Result<Empty>& given_back) {
                          if (given_back) over();
                        });
}

}  // namespace adios
