#include "comm/io_loop.hpp"

#include <pthread.h>
#include <sys/timerfd.h>

#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/post.hpp>
#include <atomic>
#include <csignal>
#include <future>
#include <map>
#include <thread>

#include "comm/reactor.hpp"

namespace adios {
namespace {

class AsioFd final : public WatchedFd {
 public:
  explicit AsioFd(asio::io_context& context) : stream_(context) {}

  Result<> assign(UniqueFd fd) {
    std::error_code error;
    if (stream_.assign(fd.get(), error)) return from_errno(error.value(), "epoll");
    fd.release();
    return {};
  }
  int fd() override { return stream_.native_handle(); }
  void when_readable(Task task) override { wait(Stream::wait_read, std::move(task)); }
  void when_writable(Task task) override { wait(Stream::wait_write, std::move(task)); }

 private:
  using Stream = asio::posix::basic_stream_descriptor<asio::io_context::executor_type>;

  void wait(Stream::wait_type event, Task task) {
    stream_.async_wait(event, [life = std::weak_ptr(life_), task = std::move(task)](
                                  const std::error_code& /*shows in the next system call*/) {
      if (!life.expired()) task();
    });
  }

  Stream stream_;
  /// Closing does not stop a handler that asio has queued already.
  std::shared_ptr<bool> life_ = std::make_shared<bool>();
};

/// A thread inherits the signal mask, so none can reach it before it could block them itself.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t all;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { ::pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

// Timers share a timerfd of our own: asio's, once used, goes on waking an idle thread.
class AsioLoop final : public Reactor {
 public:
  ~AsioLoop() override {
    stop();
    // What the tasks hold may cancel timers as it dies.
    deadlines_.clear();
    std::exchange(timers_, {}).clear();
  }

  Result<> launch(const char* thread_name) {
    UniqueFd fd(::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
    if (!fd) return from_errno(errno, "timerfd");
    alarm_ = ADIOS_TRY(adopt(std::move(fd)));
    alarm_->when_readable([this] { run_timers(); });
    const SignalsBlocked blocked;
    constexpr size_t kMaxThreadName = 15;
    thread_ = std::thread([this, name = std::string(thread_name).substr(0, kMaxThreadName)] {
      ::pthread_setname_np(::pthread_self(), name.c_str());
      const auto keep_running = asio::make_work_guard(context_);
      context_.run();
    });
    return {};
  }

  void post(Task task) override {
    if (!ended_) asio::post(context_, std::move(task));
  }

  TimerId after(Duration delay, Task task) override {
    const TimerId id{++last_timer_};
    const Instant start = now();
    const Instant due = start + std::clamp(delay, Duration::zero(), Instant::max() - start);
    deadlines_.emplace(id, due);
    timers_.emplace(std::pair(due, id), std::move(task));
    if (due < alarm_due_) set_alarm(due);
    return id;
  }

  // While other timers remain, ringing once too early is cheaper than moving the alarm each time.
  void cancel(TimerId timer) override {
    const auto deadline = deadlines_.extract(timer);
    if (!deadline) return;
    const auto cancelled = timers_.extract({deadline.mapped(), timer});
    if (timers_.empty()) set_alarm(Instant::max());
  }

  Instant now() const override { return std::chrono::steady_clock::now(); }

  int64_t wall_ns() const override {
    return Duration(std::chrono::system_clock::now().time_since_epoch()).count();
  }

  void stop() override {
    const std::lock_guard lock(stop_mutex_);
    if (thread_.joinable()) {
      ADIOS_INVARIANT(!context_.get_executor().running_in_this_thread());
      post([this] { context_.stop(); });
      thread_.join();
    }
    ended_ = true;
  }

  void run(const Task& task) override {
    ADIOS_INVARIANT(!ended_ && !context_.get_executor().running_in_this_thread());
    const auto finished = std::make_shared<std::promise<void>>();
    const std::future<void> future = finished->get_future();
    post([&task, finished] {
      task();
      finished->set_value();
    });
    future.wait();
  }

  std::unique_ptr<Transport> make_transport(bool unix_sockets) override {
    return make_socket_transport(*this, unix_sockets);
  }

  Result<std::unique_ptr<WatchedFd>> adopt(UniqueFd fd) override {
    auto descriptor = std::make_unique<AsioFd>(context_);
    ADIOS_TRY(descriptor->assign(std::move(fd)));
    return descriptor;
  }

  void resolve(const Address& address, Callback<SocketAddresses> done) override {
    const auto resolved = [done](const std::error_code& error,
                                 const Resolver::results_type& results) {
      if (error) return done(fail(Code::kUnreachable, "cannot look up host: {}", error.message()));
      SocketAddresses found;
      for (const auto& entry : results) {
        found.emplace_back(entry.endpoint().data(), entry.endpoint().size());
      }
      done(std::move(found));
    };
    try {
      resolver_.async_resolve(address.host, std::to_string(address.port), Resolver::numeric_service,
                              resolved);
    } catch (const std::system_error& error) {
      post([resolved, code = error.code()] { resolved(code, {}); });
    }
  }

 private:
  using Resolver = asio::ip::basic_resolver<asio::ip::tcp, asio::io_context::executor_type>;

  /// Instant::max() switches it off. Either way, an earlier ring is forgotten.
  void set_alarm(Instant due) {
    if (ended_) return;
    alarm_due_ = due;
    itimerspec setting{};
    if (due != Instant::max()) {
      const int64_t ns = Duration(due.time_since_epoch()).count();
      setting.it_value = {ns / std::nano::den, ns % std::nano::den};
    }
    ADIOS_INVARIANT(::timerfd_settime(alarm_->fd(), TFD_TIMER_ABSTIME, &setting, nullptr) == 0);
  }

  void run_timers() {
    const Instant start = now();
    while (!timers_.empty() && timers_.begin()->first.first <= start) {
      const auto timer = timers_.extract(timers_.begin());
      deadlines_.erase(timer.key().second);
      timer.mapped()();
    }
    set_alarm(timers_.empty() ? Instant::max() : timers_.begin()->first.first);
    alarm_->when_readable([this] { run_timers(); });
  }

  // These outlive the context, whose unrun tasks may use the loop as they die.
  std::atomic<bool> ended_ = false;
  std::map<std::pair<Instant, TimerId>, Task> timers_;
  std::map<TimerId, Instant> deadlines_;
  uint64_t last_timer_ = 0;
  Instant alarm_due_ = Instant::max();

  asio::io_context context_;
  Resolver resolver_{context_};
  std::unique_ptr<WatchedFd> alarm_;
  std::mutex stop_mutex_;
  std::thread thread_;
};

}  // namespace

Result<std::unique_ptr<IoLoop>> IoLoop::start(const char* thread_name) {
  try {
    auto loop = std::make_unique<AsioLoop>();
    ADIOS_TRY(loop->launch(thread_name).within("cannot start an event loop"));
    return loop;
  } catch (const std::system_error& error) {
    return from_errno(error.code().value(), "cannot start an event loop");
  }
}

}  // namespace adios
