// From the host in an address to socket addresses.
#pragma once

#include <deque>
#include <map>

#include "comm/reactor.hpp"

namespace adios {

/// Blocks. Where a server with this address listens.
Result<SocketAddresses> listening_addresses(const Address& address);
bool is_this_host(const SocketAddress& address);

/// Looks names up beside the loop, so that a name whose answer is slow holds up no other.
class Resolver : public std::enable_shared_from_this<Resolver> {
 public:
  explicit Resolver(Reactor& reactor) : reactor_(reactor) {}

  /// For an IP address, `done` runs inside this call. Nothing is remembered: a name may appear, or
  /// move, at any time.
  void find(const Address& address, Callback<SocketAddresses> done);

 private:
  /// Each takes a thread.
  static constexpr size_t kMostAtOnce = 8;

  void start_next();
  void finish(const Address& address, const Result<SocketAddresses>& found);

  Reactor& reactor_;
  std::map<Address, std::vector<Callback<SocketAddresses>>> waiting_;
  std::deque<Address> unstarted_;
};

}  // namespace adios
