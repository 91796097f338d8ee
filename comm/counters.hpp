// A server's counters, under the names that reports give them.
#pragma once

#include "comm/messages.hpp"

namespace adios {

struct NamedCounter {
  const char* name;
  uint64_t value;
  const char* meaning;
};

inline std::vector<NamedCounter> named_counters(const ServerCounters& counters) {
  const Traffic& traffic = counters.traffic;
  return {
      {"transfers_from_clients", counters.transfers_from_clients,
       "Reads and writes that came straight from clients"},
      {"transfers_from_buddies", counters.transfers_from_buddies,
       "Reads and writes that another server passed on"},
      {"transfers_forwarded", counters.transfers_forwarded,
       "Reads and writes passed on to other servers"},
      {"names_relayed", counters.names_relayed, "Requests about names passed on to other servers"},
      {"agreement_messages", counters.agreement_messages,
       "Messages from the other homes of its partitions"},
      {"disk_calls", counters.disk_calls, "Reads and writes of its devices"},
      {"mended_bytes", counters.mended_bytes, "Bytes sent by repairs and moves"},
      {"messages_sent", traffic.messages_sent, "Messages to clients and servers"},
      {"messages_received", traffic.messages_received, "Messages from clients and servers"},
      {"payload_bytes_sent", traffic.payload_bytes_sent, "File data to clients and servers"},
      {"payload_bytes_received", traffic.payload_bytes_received,
       "File data from clients and servers"},
  };
}

}  // namespace adios
