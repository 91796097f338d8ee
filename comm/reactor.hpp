// What sockets need from the IoLoop.
#pragma once

#include <sys/socket.h>

#include <vector>

#include "comm/io_loop.hpp"
#include "common/unique_fd.hpp"

namespace adios {

struct SocketAddress {
  SocketAddress(const void* start, size_t its_size);

  int family() const { return storage.ss_family; }
  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  bool operator==(const SocketAddress& other) const;

  sockaddr_storage storage{};
  socklen_t size;
};
using SocketAddresses = std::vector<SocketAddress>;

/// Owns a non-blocking descriptor. A task runs once, and never after this is destroyed. If the
/// descriptor is ready already, other descriptors still get their turn first.
class WatchedFd {
 public:
  virtual ~WatchedFd() = default;

  virtual int fd() = 0;
  virtual void when_readable(Task task) = 0;
  virtual void when_writable(Task task) = 0;
};

class Reactor : public IoLoop {
 public:
  virtual Result<std::unique_ptr<WatchedFd>> adopt(UniqueFd fd) = 0;
};

std::unique_ptr<Transport> make_socket_transport(Reactor& reactor, bool unix_sockets);

}  // namespace adios
