// What a client runs on: the seam between its blocking calls and its loop.
#pragma once

#include <memory>

#include "comm/records.hpp"
#include "common/loop.hpp"
#include "common/machine.hpp"
#include "common/random.hpp"
#include "conf/settings.hpp"

namespace adios {

class Transport;

class Runtime {
 public:
  virtual ~Runtime() = default;

  virtual Loop& loop() = 0;
  virtual Transport& transport() = 0;
  /// For use on the loop.
  virtual Random& random() = 0;
  /// Runs `start` on the loop, and blocks the caller until the task given to it has been called.
  virtual void await(const std::function<void(Task wake)>& start) = 0;
  /// Nothing runs on the loop after this.
  virtual void stop() = 0;
};

/// One thread, and sockets.
Result<std::unique_ptr<Runtime>> make_socket_runtime(TransportKind transport);

/// Those of this process.
Credentials own_credentials();

/// Rises in the child at each fork. What was made under another count belongs to the parent.
uint64_t fork_count();

}  // namespace adios
