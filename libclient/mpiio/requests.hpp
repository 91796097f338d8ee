// Work in the background, and the MPI requests that stand for it.
#pragma once

#include <mpi.h>

#include <condition_variable>
#include <functional>
#include <future>
#include <mutex>

#include "common/result.hpp"

namespace adios::mpiio {

/// Returns the bytes that it moved.
using Work = std::function<Result<uint64_t>()>;
using Moved = std::shared_future<Result<uint64_t>>;

/// Where work runs. It may call MPI only in the foreground.
enum class Ground : uint8_t { kForeground, kBackground };

/// The work of one file. Safe from any thread.
class Background {
 public:
  /// `then` runs on the same thread once the result is there.
  Moved start(Work work, Ground ground, std::function<void(Moved)> then = {});
  /// The same, as a request for MPI_Wait, MPI_Test and their like.
  Result<MPI_Request> start_request(Work work, Ground ground);
  /// Returns once no work is under way. Do that before destroying this object.
  void drain();

 private:
  std::mutex mutex_;
  std::condition_variable idle_;
  size_t under_way_ = 0;
};

void set_status(MPI_Status* status, uint64_t bytes);

}  // namespace adios::mpiio
