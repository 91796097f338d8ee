// Just enough HTTP to be scraped: one GET of /metrics on each connection.
#pragma once

#include <map>

#include "comm/reactor.hpp"

namespace adios {

/// On the network loop, or after it has stopped. Anyone who reaches the port may use it, so the
/// size of a request, the time of a connection and their number are all bounded.
class MetricsPort {
 public:
  /// Gives the page to its argument, now or later. Only one call is open at a time.
  using Render = std::function<void(std::function<void(const std::string&)>)>;

  MetricsPort(Reactor& reactor, Render render) : reactor_(reactor), render_(std::move(render)) {}

  Result<> listen(const Address& address);

 private:
  struct Visit {
    std::unique_ptr<WatchedFd> socket;
    TimerId deadline{};
    std::string request;
    std::string unsent;
    bool wants_page = false;
    bool wants_body = true;
  };
  using Visits = std::map<uint64_t, Visit>;
  using At = Visits::iterator;

  void admit(std::unique_ptr<WatchedFd> socket);
  void receive(At visit);
  void route(At visit);
  void respond(At visit, std::string_view status, std::string_view body);
  void send(At visit);
  void dismiss(At visit);

  Reactor& reactor_;
  Render render_;
  bool rendering_ = false;
  uint64_t arrivals_ = 0;
  Visits visits_;  ///< Oldest first.
  std::unique_ptr<Listener> listener_;
};

}  // namespace adios
