#include "libclient/runtime.hpp"

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>

#include "comm/io_loop.hpp"
#include "conf/mpi_transport.hpp"
#include "libclient/job_transport.hpp"

namespace adios {
namespace {

class ThreadRuntime final : public Runtime {
 public:
  ThreadRuntime(std::unique_ptr<IoLoop> loop, std::unique_ptr<Transport> transport)
      : loop_(std::move(loop)), transport_(std::move(transport)) {}
  ~ThreadRuntime() override { loop_->stop(); }

  Loop& loop() override { return *loop_; }
  Transport& transport() override { return *transport_; }
  Random& random() override { return random_; }
  void stop() override { loop_->stop(); }

  void await(const std::function<void(Task)>& start) override { loop_->await(start); }

 private:
  SystemRandom random_;
  std::unique_ptr<IoLoop> loop_;
  std::unique_ptr<Transport> transport_;
};

/// Null unless this process is a rank of an MPI job that serves the island.
Result<std::unique_ptr<Transport>> transport_of_job(const Settings& settings, Loop& loop) {
  const auto* job = static_cast<const JobTransport*>(::dlsym(RTLD_DEFAULT, JobTransport::kSymbol));
  if (job == nullptr || settings.cc.empty()) return nullptr;
  if (std::string_view(job->version) != ADIOS_VERSION) {
    return fail(Code::kVersion, "the program mixes libraries of versions {} and {}", job->version,
                ADIOS_VERSION);
  }
  return job->make(settings.cc.front(), loop);
}

}  // namespace

Result<std::unique_ptr<Runtime>> make_socket_runtime(TransportKind transport) {
  std::unique_ptr<IoLoop> loop = ADIOS_TRY(IoLoop::start("adios client"));
  std::unique_ptr<Transport> sockets = loop->make_transport(transport != TransportKind::kTcp);
  return std::make_unique<ThreadRuntime>(std::move(loop), std::move(sockets));
}

Result<std::unique_ptr<Runtime>> make_runtime(const Settings& settings) {
  const TransportKind kind = settings.tuning.transport;
  if (kind == TransportKind::kTcp) return make_socket_runtime(kind);
  std::unique_ptr<IoLoop> loop = ADIOS_TRY(IoLoop::start("adios client"));
  std::unique_ptr<Transport> transport = ADIOS_TRY(transport_of_job(settings, *loop));
  if (!transport && kind == TransportKind::kMpi) return outside_of_job();
  if (!transport) transport = loop->make_transport(/*unix_sockets=*/true);
  return std::make_unique<ThreadRuntime>(std::move(loop), std::move(transport));
}

Credentials own_credentials() {
  Credentials who{::geteuid(), ::getegid()};
  who.groups.resize(std::max(::getgroups(0, nullptr), 0));
  const int count = ::getgroups(static_cast<int>(who.groups.size()), who.groups.data());
  who.groups.resize(std::max(count, 0));
  return who;
}

uint64_t fork_count() {
  static std::atomic<uint64_t> forks = 0;
  [[maybe_unused]] static const int registered =
      ::pthread_atfork(nullptr, nullptr, [] { ++forks; });
  return forks;
}

}  // namespace adios
