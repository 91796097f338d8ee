// Sends each message back to where it came from, and prints how many bytes that was.
#include <iostream>
#include <latch>

#include "comm/mpi/courier.hpp"
#include "comm/mpi/waiting.hpp"

int main() {
  namespace mpi = adios::mpi;
  int threads = MPI_THREAD_SINGLE;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &threads);
  MPI_Comm traffic = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &traffic);
  size_t bytes = 0;
  std::latch made(1);
  mpi::Courier courier(traffic, [&](mpi::Parcel parcel) {
    made.wait();
    bytes += parcel.size;
    courier.send(std::move(parcel));
  });
  made.count_down();
  mpi::sleep_in_barrier(MPI_COMM_WORLD);
  courier.finish();
  std::cout << "mirrored " << bytes << " bytes\n";
  MPI_Finalize();
}
