// Library mode: a connection to an island file runs that island's server in this process.

#include "libclient/native/connect.hpp"

#include <pthread.h>
#include <sys/resource.h>

#include <algorithm>
#include <future>
#include <thread>

#include "comm/inprocess.hpp"
#include "conf/key.hpp"
#include "libclient/embedded/folder.hpp"
#include "server/host.hpp"

namespace adios::embedded {
namespace {

/// The program needs descriptors too, and its limit is not ours to raise.
void limit_open_fragments(Tuning& tuning) {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  tuning.max_srv_file =
      static_cast<uint32_t>(std::clamp<rlim_t>(limit.rlim_cur / 4, 1, tuning.max_srv_file));
}

/// One run of a server in this process.
class Resident {
 public:
  Resident() = default;
  Resident(const Resident&) = delete;
  Resident& operator=(const Resident&) = delete;
  ~Resident() {
    stop();
    if (stopper_.joinable()) stopper_.join();
  }

  /// Returns once it serves.
  Result<> start(Settings settings, const Bytes& key) {
    const std::lock_guard lock(mutex_);
    const std::string name = settings.servers[0].name;
    limit_open_fragments(settings.servers[0].tuning);
    log_ = Log::to_stderr("adios " + name, LogLevel::kError);
    std::future<Result<>> started = started_.get_future();
    host_ = ADIOS_TRY(Host::start({std::move(settings), name, key, log_, [this] { report({}); },
                                   [this](const Result<>& why) { on_end(why); },
                                   [this](Loop& loop) { return hub_.make_transport(loop); }}));
    return started.get();
  }

  /// Puts all on disk, and lets go of the folder.
  void stop() {
    const std::lock_guard lock(mutex_);
    if (!host_) return;
    if (const Result<> stopped = host_->stop(); !stopped) {
      log_(LogLevel::kError, "not all is on disk: {}", stopped.error().message);
    }
    host_.reset();
  }

  InProcessHub& hub() { return hub_; }
  bool has_ended() const { return ended_; }
  /// Then its threads are gone and its files are the parent's: it must not be touched.
  bool is_inherited() const { return forks_ != fork_count(); }

 private:
  void report(const Result<>& outcome) {
    if (!std::exchange(reported_, true)) started_.set_value(outcome);
  }
  /// On the server's thread, which cannot wait for its own end.
  void on_end(const Result<>& why) {
    if (!ended_.exchange(true)) stopper_ = std::thread([this] { stop(); });
    report(why);
  }

  uint64_t forks_ = fork_count();
  InProcessHub hub_;
  Log log_;
  std::promise<Result<>> started_;
  bool reported_ = false;
  std::atomic<bool> ended_ = false;
  std::thread stopper_;
  std::mutex mutex_;
  std::unique_ptr<Host> host_;
};
using ResidentPtr = std::shared_ptr<Resident>;

/// Servers start and stop only under its lock, so a connection never finds its folder still held
/// by a server that is on its way out.
struct Residents {
  std::mutex mutex;
  std::map<std::string, ResidentPtr> by_file;
};

// Never destroyed: connections may end while the process does.
Residents& residents() {
  static Residents& all = []() -> Residents& {
    const auto lock = [] { residents().mutex.lock(); };
    const auto unlock = [] { residents().mutex.unlock(); };
    ADIOS_INVARIANT(::pthread_atfork(lock, unlock, unlock) == 0);
    return *new Residents;
  }();
  return all;
}

/// A library's destructor runs after the program's exit handlers and static objects, which may
/// still close files.
[[gnu::destructor]] void stop_at_exit() {
  const std::lock_guard lock(residents().mutex);
  for (const auto& [file, resident] : residents().by_file) {
    if (!resident->is_inherited()) resident->stop();
  }
}

/// A client's thread, tied to a server in this process. The last one stops that server.
class EmbeddedRuntime final : public Runtime {
 public:
  explicit EmbeddedRuntime(std::unique_ptr<Runtime> thread) : thread_(std::move(thread)) {}
  ~EmbeddedRuntime() override {
    thread_->stop();
    const std::lock_guard lock(residents().mutex);
    resident_.reset();
    std::erase_if(residents().by_file, [](const auto& one) {
      return one.second.use_count() == 1 && !one.second->is_inherited();
    });
  }

  Result<> join(const Settings& settings, const Bytes& key) {
    const std::lock_guard lock(residents().mutex);
    auto& running = residents().by_file;
    if (const auto found = running.find(settings.file); found != running.end()) {
      if (found->second->is_inherited()) {
        return fail(Code::kBusy, "its server belongs to the parent of this forked process");
      }
      found->second->has_ended() ? found->second->stop() : void(resident_ = found->second);
    }
    if (!resident_) {
      const auto fresh = std::make_shared<Resident>();
      ADIOS_TRY(fresh->start(settings, key));
      running[settings.file] = resident_ = fresh;
    }
    transport_ = resident_->hub().make_transport(loop());
    return {};
  }

  Loop& loop() override { return thread_->loop(); }
  Transport& transport() override { return *transport_; }
  Random& random() override { return thread_->random(); }
  void await(const std::function<void(Task)>& start) override { thread_->await(start); }
  void stop() override { thread_->stop(); }

 private:
  std::unique_ptr<Runtime> thread_;  ///< Its own transport is never used, and opens no socket.
  std::unique_ptr<Transport> transport_;
  ResidentPtr resident_;
};

}  // namespace
}  // namespace adios::embedded

namespace adios::native {

Result<SessionPtr> connect_by_file(const std::string& file) {
  Settings settings = ADIOS_TRY(embedded::open_island_folder(file));
  Bytes key = ADIOS_TRY(load_key(settings.key_file));
  std::unique_ptr<Runtime> thread = ADIOS_TRY(make_socket_runtime(TransportKind::kTcp));
  auto runtime = std::make_unique<embedded::EmbeddedRuntime>(std::move(thread));
  ADIOS_TRY(runtime->join(settings, key).within("library mode on " + printable(settings.file)));
  return Session::connect(std::move(runtime),
                          {std::move(settings), std::move(key), own_credentials(), own_machine()});
}

}  // namespace adios::native
