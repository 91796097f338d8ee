// What one server knows of the others' health. It asks only when someone wants to know, so an
// idle island is silent however large it is.
#pragma once

#include <map>

#include "comm/router.hpp"
#include "directory/agreement.hpp"

namespace adios {

/// Belongs to the directory's loop. A server may be neither up nor down, but unknown.
class Health {
 public:
  Health(Loop& loop, Caller& caller) : loop_(loop), caller_(caller) {}

  bool serves_names(ServerId server) const;
  bool serves_no_names(ServerId server) const;
  bool is_down(ServerId server) const { return known(server).state == State::kDown; }
  /// True unless there is word against it.
  bool takes_files(ServerId server, DeviceId device) const;
  /// Whether what is known of it is recent enough to place a file by.
  bool is_fresh(ServerId server);

  /// Asks in the background, at most a few times a second. `then` runs once there is news.
  void probe(ServerId server, Task then = {});
  void answered(ServerId server);
  /// A call to it has failed, or a connection with it has closed.
  void doubt(ServerId server);
  /// A connection with it has opened.
  void reappeared(ServerId server);
  /// The map has changed, so any server may have a device that its last answer lacks.
  void forget_answers();

 private:
  enum class State : uint8_t { kUnknown, kUp, kDown };
  struct Peer {
    State state = State::kUnknown;
    std::optional<Pong> pong;
    Instant asked;
    bool asking = false;
    std::vector<Task> waiting;
  };

  const Peer& known(ServerId server) const;

  Loop& loop_;
  Caller& caller_;
  std::map<ServerId, Peer> peers_;
  const Peer stranger_;
};

}  // namespace adios
