// A connection to an agent. Like all of the preload library, it needs nothing but libc.
#pragma once

#include <sys/types.h>

#include "libclient/preload/protocol.hpp"

namespace adios::preload {

/// Carries one request at a time, and keeps the agent alive. It has no destructor, since calls come
/// until the very end of a process. Failures are errno values.
class Channel {
 public:
  /// ECONNREFUSED if there is no such agent. If the agent cannot serve, `window` has its note.
  int open(uint64_t agent);
  /// Leaves the descriptor alone if the program has put one of its own in that place.
  void close();
  /// Whether this very process opened it to `agent`, and the program has left it alone.
  bool leads_to(uint64_t agent) const;

  Window* window() const { return window_; }
  /// `passed` gets the descriptor that comes with the reply. A signal ends a wait for a lock.
  int exchange(const Request& request, Reply& reply, int* passed = nullptr);

 private:
  int greet();
  int receive(Reply& reply, int* passed, bool close_on_exec) const;
  bool owns_socket() const;

  int socket_ = -1;
  ino_t inode_ = 0;
  pid_t process_ = 0;
  uint64_t agent_ = 0;
  Window* window_ = nullptr;
};

/// Returns once `program` listens as `agent`, or has found that another does. The agent leaves
/// when its last channel and descriptor are closed. Gives zero or an errno. It takes its settings
/// from `environment`, and relative paths from `folder` unless that is empty.
int start_agent(const char* program, uint64_t agent, char* const* environment,
                const char* folder = "");

}  // namespace adios::preload
