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

/// Has `offload` run at most `most_at_once` tasks at a time, each on some other thread.
std::unique_ptr<Workers> make_workers(size_t most_at_once, std::function<void(Task)> offload);

}  // namespace adios
