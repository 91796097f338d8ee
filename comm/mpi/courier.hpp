// The thread that sends and receives a process's MPI messages. It knows nothing of links.
#pragma once

#include <mpi.h>

#include <condition_variable>
#include <list>
#include <mutex>
#include <set>
#include <thread>
#include <vector>

#include "comm/mpi/parcel.hpp"
#include "common/loop.hpp"

namespace adios::mpi {

/// Parcels between two ranks keep their order. Each is received at once, so it is for the users to
/// bound what is under way.
class Courier {
 public:
  using Receive = std::function<void(Parcel)>;

  /// `receive` runs on the courier's thread. `comm` carries nothing else until `finish`.
  Courier(MPI_Comm comm, Receive receive);
  ~Courier() { finish(); }

  /// From any thread. The parcel is not empty. After `finish` it is dropped.
  void send(Parcel parcel);
  /// Collective. Returns once no message is under way between any two ranks.
  void finish();

 private:
  struct Passage {
    Parcel parcel;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  void run();
  void start_sending(Parcel parcel);
  void drain();
  bool poll();
  bool start_receiving();
  bool complete_receives();

  MPI_Comm comm_;
  Receive receive_;

  std::mutex mutex_;
  std::condition_variable wanted_;
  std::vector<Parcel> outbox_;
  bool finishing_ = false;

  // On the thread only.
  std::list<Passage> sending_;
  std::list<Passage> receiving_;
  std::set<int> addressees_;

  std::thread thread_;
};

}  // namespace adios::mpi
