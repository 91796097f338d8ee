// Values as people write and read them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "common/result.hpp"

namespace adios {

/// "4096", "64k", "64 KiB", "1M", "1.5GB". Every unit is a power of 1024; at most kMaxFileBytes.
Result<uint64_t> parse_size(std::string_view text);
/// "512 B", "1.5 GiB".
std::string format_size(uint64_t bytes);
/// `text` with control characters and bytes that are not UTF-8 as \xNN: safe on a terminal.
std::string printable(std::string_view text);

constexpr uint16_t kDefaultPort = 7701;

struct Address {
  std::string host;
  uint16_t port = kDefaultPort;

  auto operator<=>(const Address&) const = default;
};

/// "host", "host:port", "::1" or "[::1]:port".
Result<Address> parse_address(std::string_view text);
std::string to_string(const Address& address);

}  // namespace adios
