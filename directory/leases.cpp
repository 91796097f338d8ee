#include "directory/leases.hpp"

#include "directory/tables.hpp"

namespace adios {

Leases::Leases(Services& services, PartitionId partition, Proposer propose)
    : services_(services), partition_(partition), propose_(std::move(propose)) {
  for (const auto& row : Tables(services_.store, partition_).scan(keys::holds(), SIZE_MAX)) {
    const std::string_view key = row.key.bytes;
    grant(ClientId{keys::last_number(key.substr(0, key.size() - sizeof(FileId)))}, row.value);
  }
}

void Leases::grant(ClientId client, uint32_t lease_ms) {
  const Duration length = std::chrono::milliseconds(lease_ms);
  const Lease lease{length, services_.loop.now() + length};
  if (leases_.insert_or_assign(client, lease).second) check_at(client, lease.end);
}

void Leases::renew(ClientId client) {
  const auto found = leases_.find(client);
  if (found != leases_.end())
    found->second = {found->second.length, services_.loop.now() + found->second.length};
}

void Leases::check_at(ClientId client, Instant time) {
  services_.loop.after(time - services_.loop.now(),
                       lifetime_.guard([this, client] { check(client); }));
}

void Leases::check(ClientId client) {
  Lease& lease = leases_.at(client);
  const Instant now = services_.loop.now();
  if (now < lease.end) return check_at(client, lease.end);
  if (Tables(services_.store, partition_).scan(keys::holds(client), 1).empty()) {
    leases_.erase(client);
    return;
  }
  // If this server was the one held up, the client has had no chance yet: it gets one renewal's
  // time.
  if (!std::exchange(lease.overdue, true)) return check_at(client, now + lease.length / 4);
  propose_(Expire::kOpcode, encode(Expire{client}), lifetime_.guard([this, client] {
    renew(client);
    check(client);
  }));
}

}  // namespace adios
