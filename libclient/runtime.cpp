#include "libclient/runtime.hpp"

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "comm/io_loop.hpp"
#include "comm/transport.hpp"

namespace adios {
namespace {

class SocketRuntime final : public Runtime {
 public:
  SocketRuntime(std::unique_ptr<IoLoop> loop, TransportKind kind)
      : loop_(std::move(loop)), transport_(loop_->make_transport(kind != TransportKind::kTcp)) {}
  ~SocketRuntime() override { loop_->stop(); }

  Loop& loop() override { return *loop_; }
  Transport& transport() override { return *transport_; }
  Random& random() override { return random_; }
  void stop() override { loop_->stop(); }

  void await(const std::function<void(Task)>& start) override {
    struct Signal {
      std::mutex mutex;
      std::condition_variable changed;
      bool given = false;
    };
    // Shared, so that the caller is woken without the lock and may return at once.
    const auto signal = std::make_shared<Signal>();
    loop_->post([start, signal] {
      start([signal] {
        {
          const std::lock_guard lock(signal->mutex);
          signal->given = true;
        }
        signal->changed.notify_one();
      });
    });
    std::unique_lock lock(signal->mutex);
    signal->changed.wait(lock, [&] { return signal->given; });
  }

 private:
  SystemRandom random_;
  std::unique_ptr<IoLoop> loop_;
  std::unique_ptr<Transport> transport_;
};

}  // namespace

Result<std::unique_ptr<Runtime>> make_socket_runtime(TransportKind transport) {
  std::unique_ptr<IoLoop> loop = ADIOS_TRY(IoLoop::start("adios client"));
  return std::make_unique<SocketRuntime>(std::move(loop), transport);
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
