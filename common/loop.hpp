// The seam for time and threads: logic that runs on a Loop can run in a simulation.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>

#include "common/result.hpp"

namespace adios {

using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::steady_clock::time_point;
using Task = std::function<void()>;
/// Called once.
template <class T = void>
using Callback = std::function<void(Result<T>)>;
enum class TimerId : uint64_t {};

/// Runs tasks one at a time, in the order they were posted.
class Loop {
 public:
  virtual ~Loop() = default;

  /// From any thread. The task never runs inside this call.
  virtual void post(Task task) = 0;
  /// On the loop only. The id is never zero.
  virtual TimerId after(Duration delay, Task task) = 0;
  /// On the loop only. The task will not run; a zero or spent id is ignored.
  virtual void cancel(TimerId timer) = 0;
  /// From any thread. Never goes back.
  virtual Instant now() const = 0;
  /// From any thread. Nanoseconds since 1970, for time stamps and never for order.
  virtual int64_t wall_ns() const = 0;
};

}  // namespace adios
