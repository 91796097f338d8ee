// MPI has no call that sleeps until something arrives: its own waits spin. These poll, and back
// off.
#pragma once

#include <mpi.h>

#include <algorithm>
#include <thread>

#include "common/loop.hpp"

namespace adios::mpi {

/// How long to sleep after nothing has happened for `quiet`. A wait grows by at most an eighth.
inline Duration poll_pause(Duration quiet, Duration longest) {
  return std::min(quiet / 8, longest);
}

/// Whether `request` has completed, which frees it.
inline bool is_done(MPI_Request& request) {
  int done = 0;
  MPI_Test(&request, &done, MPI_STATUS_IGNORE);
  return done != 0;
}

/// Asks `done` until it says so: without a pause for `spin`, and then with growing ones.
template <class F>
void poll_until(const F& done, Duration spin, Duration longest_pause) {
  const Instant start = std::chrono::steady_clock::now();
  while (!done()) {
    const Duration waited = std::chrono::steady_clock::now() - start;
    if (waited > spin) std::this_thread::sleep_for(poll_pause(waited, longest_pause));
  }
}

/// MPI_Wait, for what may take hours.
inline void sleep_until_done(MPI_Request& request) {
  poll_until([&] { return is_done(request); }, {}, std::chrono::milliseconds(50));
}

/// Returns once every rank of `comm` has called it.
inline void sleep_in_barrier(MPI_Comm comm) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(comm, &request);
  sleep_until_done(request);
}

}  // namespace adios::mpi
