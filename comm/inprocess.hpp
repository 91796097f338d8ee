// The transport within one process. A payload is copied once, from the sender's memory into the
// receiver's.
#pragma once

#include <memory>

#include "comm/transport.hpp"

namespace adios {

/// Joins Endpoints on any Loops. Safe from any thread. An address is only a name within the hub.
class InProcessHub {
 public:
  struct Registry;

  InProcessHub();

  /// For Endpoints on `loop`, which it must not outlive. It may outlive the hub.
  std::unique_ptr<Transport> make_transport(Loop& loop);

 private:
  std::shared_ptr<Registry> registry_;
};

}  // namespace adios
