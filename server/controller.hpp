// The connection controller: lets clients in, and gives each a buddy.
#pragma once

#include <map>

#include "comm/router.hpp"

namespace adios {

/// A client that is connected to this server, as to its buddy or to a foe.
struct Guest {
  ConnectionPtr connection;
  bool is_friend = false;
  /// Each of its transfers holds a copy.
  std::shared_ptr<void> tickets = std::make_shared<bool>();
};

class Controller {
 public:
  Controller(Endpoint& endpoint, Caller& caller, Random& random, const Roster& roster,
             ServerId self, uint32_t most_friends);

  /// Null if it is not connected.
  const Guest* guest(ClientId client) const;
  /// The clients whose buddy this is.
  std::vector<ConnectionPtr> friends() const;
  size_t guests() const { return guests_.size(); }

  void opened(const ConnectionPtr& connection);
  void closed(const ConnectionPtr& connection);

 private:
  void on_join(const Join& request, const Incoming& incoming);
  void on_befriend(const Incoming& incoming);
  /// Gives the least loaded of `candidates` that answers and has room, or zero.
  void least_loaded(std::vector<ServerId> candidates, std::function<void(ServerId)> done);

  Caller& caller_;
  Random& random_;
  const Roster& roster_;
  ServerId self_;
  Load load_;
  std::map<ClientId, Guest> guests_;
};

}  // namespace adios
