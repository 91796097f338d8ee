// Where a device's blocking calls run, so that a slow device stalls nothing else.
#pragma once

#include <memory>

#include "common/loop.hpp"
#include "diskmgr/device.hpp"

namespace adios {

enum class Access : uint8_t { kShared, kAlone };

class Workers {
 public:
  /// Finishes the tasks that were given.
  virtual ~Workers() = default;

  /// From any thread. Tasks for one fragment start in the order given, and only kShared ones
  /// overlap. The caller bounds how many wait.
  virtual void run(const FragmentName& fragment, Access access, Task task) = 0;
};

/// Up to `most_threads` threads, started as they are needed; idle ones sleep.
std::unique_ptr<Workers> make_thread_workers(size_t most_threads);

}  // namespace adios
