// The transport over MPI point-to-point messages, for servers and clients that run in one job.
#pragma once

#include <mpi.h>

#include <memory>
#include <optional>

#include "comm/transport.hpp"

namespace adios::mpi {

class Switchboard;

/// Joins the Endpoints of this process to those of the other ranks. Safe from any thread. It has a
/// thread that calls MPI, so MPI must give MPI_THREAD_MULTIPLE.
class Hub {
 public:
  /// Which rank listens at an address, if any does. Asked on any thread.
  using Locate = std::function<std::optional<int>(const Address&)>;

  /// Each rank of `comm` makes one. `comm` carries nothing else, and outlives the hub.
  Hub(MPI_Comm comm, Locate locate);
  Hub(const Hub&) = delete;
  Hub& operator=(const Hub&) = delete;
  /// Collective. Breaks every link, and leaves no message under way.
  ~Hub();

  /// For Endpoints on `loop`, which it must not outlive. It may outlive the hub, and MPI.
  std::unique_ptr<Transport> make_transport(Loop& loop) const;

 private:
  std::shared_ptr<Switchboard> board_;
  Locate locate_;
};

}  // namespace adios::mpi
