// Listening for peers that do not speak in frames.
#pragma once

#include "comm/reactor.hpp"

namespace adios {

using AcceptSocket = std::function<void(Result<std::unique_ptr<WatchedFd>>)>;

/// On the loop. `accept` is called as by Transport::listen.
Result<std::unique_ptr<Listener>> listen_on_tcp(Reactor& reactor, const Address& address,
                                                AcceptSocket accept);

}  // namespace adios
