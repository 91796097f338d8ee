// Runs the transport suite over MPI, as rank 0. The suite keeps both ends of a link in one process,
// so every address is placed at rank 1, a mirror: each message goes there and back.
#include "comm/mpi/hub.hpp"
#include "comm/mpi/waiting.hpp"
#include "tests/comm/nodes.hpp"

namespace adios::test {
namespace {

class OverMpi final : public Catch::TestEventListenerBase {
 public:
  using TestEventListenerBase::TestEventListenerBase;

  void testRunStarting(const Catch::TestRunInfo& /*run*/) override {
    int threads = MPI_THREAD_SINGLE;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_MULTIPLE, &threads);
    ADIOS_INVARIANT(threads == MPI_THREAD_MULTIPLE);
    MPI_Comm traffic = MPI_COMM_NULL;
    MPI_Comm_dup(MPI_COMM_WORLD, &traffic);
    hub_.emplace(traffic, [](const Address&) { return 1; });
    supplied_transport = [this](Loop& loop) { return hub_->make_transport(loop); };
  }
  void testRunEnded(const Catch::TestRunStats& /*run*/) override {
    mpi::sleep_in_barrier(MPI_COMM_WORLD);
    hub_.reset();
    MPI_Finalize();
  }

 private:
  std::optional<mpi::Hub> hub_;
};

CATCH_REGISTER_LISTENER(OverMpi)

}  // namespace
}  // namespace adios::test
