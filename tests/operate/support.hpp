// Plain sockets on loopback, and commands on a terminal.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "common/unique_fd.hpp"
#include "tests/tools/support.hpp"

namespace adios::test {

/// Listens on `port`, or connects to it. A read or an accept gives up after 30 s.
inline UniqueFd loopback_socket(uint16_t port, bool listens) {
  UniqueFd fd(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const int on = 1;
  const timeval limit{30, 0};
  ::setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  ::setsockopt(fd.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  const auto* plain = reinterpret_cast<const sockaddr*>(&address);
  REQUIRE((listens ? ::bind : ::connect)(fd.get(), plain, sizeof address) == 0);
  if (listens) REQUIRE(::listen(fd.get(), 16) == 0);
  return fd;
}

inline uint16_t port_of(const UniqueFd& socket) {
  sockaddr_in address{};
  socklen_t size = sizeof address;
  REQUIRE(::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &size) == 0);
  return ntohs(address.sin_port);
}

/// Writes the island file anew.
inline void edit_island(const TestIsland& island, const std::function<void(Settings&)>& edit) {
  Settings settings = island.settings();
  edit(settings);
  write_file(island.conf(), to_yaml(settings));
}

/// All that `command` sends to a terminal.
inline std::string terminal_output(const TestIsland& island, const std::string& command) {
  return ok(shell(island, fmt::format("SHELL=/bin/sh script -qec '{}' /dev/null", command)));
}

}  // namespace adios::test
