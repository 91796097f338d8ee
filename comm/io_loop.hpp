// The Loop of a real process: one thread that runs tasks, timers and sockets.
#pragma once

#include <memory>

#include "comm/transport.hpp"
#include "common/loop.hpp"

namespace adios {

class IoLoop : public Loop {
 public:
  /// Starts the thread, with every signal blocked. It does not wake while there is nothing to do.
  static Result<std::unique_ptr<IoLoop>> start(const char* thread_name);

  /// From another thread: runs the tasks posted so far, then ends the thread. Timers, and tasks
  /// posted later, never run. The destructor does the same.
  virtual void stop() = 0;
  /// From another thread, before `stop`: runs `task` on the loop and waits for it.
  virtual void run(const Task& task) = 0;
  /// TCP. With `unix_sockets`, a listener also has a Unix socket, and a dial to an address of this
  /// host tries that first. Must not outlive the loop.
  virtual std::unique_ptr<Transport> make_transport(bool unix_sockets) = 0;
};

}  // namespace adios
