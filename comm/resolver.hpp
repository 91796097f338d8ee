// From the host in an address to socket addresses.
#pragma once

#include "comm/reactor.hpp"

namespace adios {

/// Blocks. Where a server with this address listens.
Result<SocketAddresses> listening_addresses(const Address& address);
bool is_this_host(const SocketAddress& address);

/// Looks names up on threads of its own. A look-up cannot be interrupted and may take minutes, so
/// nothing waits for those threads: neither another name, nor the end of this or of the loop.
class Resolver {
 public:
  /// Must not outlive the loop.
  explicit Resolver(Loop& loop);
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;
  ~Resolver();

  /// `done` is posted to the loop, unless this ends first. Nothing is remembered: a name may
  /// appear, or move, at any time.
  void find(const Address& address, Callback<SocketAddresses> done);

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace adios
