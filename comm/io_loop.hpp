// The Loop of a real process: tasks, timers and sockets, and the threads that run them.
//
// Waking a thread costs more than most requests do. So the loop belongs to no thread: whichever has
// work for it drives it, if no other does, and the thread that read a request goes on to the disk
// with it and then sends the answer. Meanwhile another one sleeps, ready to take the loop over.
#pragma once

#include <memory>

#include "comm/transport.hpp"
#include "common/loop.hpp"

namespace adios {

class IoLoop : public Loop {
 public:
  /// A server's own threads linger for the next request. A client's leave the loop to its callers.
  enum class Role : uint8_t { kClient, kServer };

  /// Its threads have every signal blocked, and do not wake while there is nothing to do.
  static Result<std::unique_ptr<IoLoop>> start(const char* thread_name, Role role = Role::kClient);

  /// From outside the loop: runs the tasks posted so far. Timers, and tasks posted later, never
  /// run; jobs still do. The destructor does the same, and waits for the jobs.
  virtual void stop() = 0;
  /// From outside the loop, before `stop`: runs `start` on the loop, and waits until the task given
  /// to it has been called. The caller's thread may drive the loop meanwhile.
  virtual void await(const std::function<void(Task wake)>& start) = 0;
  /// The same for a task that is done when it returns.
  void run(const Task& task);
  /// From any thread: runs a job that may block, beside the loop. Each that runs has a thread, so
  /// the caller bounds their number. What a job posts or offloads may wait until it has ended.
  virtual void offload(Task job) = 0;
  /// TCP. With `unix_sockets`, a listener also has a Unix socket, and a dial to an address of this
  /// host tries that first. Must not outlive the loop.
  virtual std::unique_ptr<Transport> make_transport(bool unix_sockets) = 0;
};

}  // namespace adios
