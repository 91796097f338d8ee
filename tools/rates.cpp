#include "tools/rates.hpp"

#include <algorithm>

namespace adios::tools {

Rates& Rates::operator+=(const Rates& other) {
  bytes_sent += other.bytes_sent;
  bytes_received += other.bytes_received;
  bytes_mended += other.bytes_mended;
  transfers += other.transfers;
  messages += other.messages;
  disk_calls += other.disk_calls;
  return *this;
}

std::optional<Rates> rates_between(const ServerStatus& before, const ServerStatus& after) {
  if (after.pid != before.pid || after.uptime_ms <= before.uptime_ms) return {};
  const uint64_t ms = after.uptime_ms - before.uptime_ms;
  // A device that leaves takes its count along.
  const auto rate = [ms](uint64_t earlier, uint64_t later) {
    return ((later - std::min(earlier, later)) * 1000 + ms / 2) / ms;
  };
  const ServerCounters& from = before.counters;
  const ServerCounters& to = after.counters;
  return Rates{rate(from.traffic.payload_bytes_sent, to.traffic.payload_bytes_sent),
               rate(from.traffic.payload_bytes_received, to.traffic.payload_bytes_received),
               rate(from.mended_bytes, to.mended_bytes),
               rate(from.transfers_from_clients + from.transfers_from_buddies,
                    to.transfers_from_clients + to.transfers_from_buddies),
               rate(from.traffic.messages_received, to.traffic.messages_received),
               rate(from.disk_calls, to.disk_calls)};
}

}  // namespace adios::tools
