#pragma once

#include "comm/messages.hpp"

namespace adios::tools {

/// What a server does in a second.
struct Rates {
  uint64_t bytes_sent = 0;
  uint64_t bytes_received = 0;
  uint64_t bytes_mended = 0;
  uint64_t transfers = 0;
  uint64_t messages = 0;
  uint64_t disk_calls = 0;

  Rates& operator+=(const Rates& other);
};

/// By the server's own clock. None if it has started anew between the two.
std::optional<Rates> rates_between(const ServerStatus& before, const ServerStatus& after);

}  // namespace adios::tools
