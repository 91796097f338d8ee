// Idle threads sleep on a second epoll, the lobby. While no thread drives the loop, the lobby
// watches the poller, and lets one of them out when that has news.
#include "comm/io_loop.hpp"

#include <pthread.h>
#include <sched.h>
#include <sys/eventfd.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "comm/poller.hpp"
#include "comm/signals_blocked.hpp"
#include "comm/timers.hpp"

namespace adios {
namespace {

/// Tasks that post tasks get this many rounds before the descriptors have their turn.
constexpr int kBatchesPerTurn = 4;
constexpr size_t kMaxThreadName = 15;
/// Waking a processor that has gone idle takes longer than a small request. So a driver keeps
/// looking for this long before it sleeps, and lets any other thread go first meanwhile.
constexpr Duration kLinger = std::chrono::microseconds(60);
/// A thread that then keeps the processor for this long has work of its own. Beside such threads,
/// a sleeper gets its turn sooner, so there is no lingering for a while.
constexpr Duration kLongTurn = std::chrono::milliseconds(1);
constexpr Duration kPauseInLingering = std::chrono::milliseconds(250);

/// A caller that was cancelled while it drove the loop would take the loop with it.
class Uncancellable {
 public:
  Uncancellable() { ::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  Uncancellable(const Uncancellable&) = delete;
  Uncancellable& operator=(const Uncancellable&) = delete;
  ~Uncancellable() { ::pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = 0;
};

/// The loop that started this thread. Such a thread looks for work before it sleeps.
thread_local const IoLoop* employer = nullptr;

class SharedLoop final : public Reactor {
 public:
  SharedLoop(std::string_view name, Role role)
      : name_(name.substr(0, kMaxThreadName)), role_(role) {}

  ~SharedLoop() override {
    stop();
    Lock lock(mutex_);
    dismissed_ = true;
    for (size_t index = 0; index < threads_.size(); ++index) {
      std::thread thread = std::move(threads_[index]);
      lock.unlock();
      ::eventfd_write(call_.get(), 1);
      thread.join();
      lock.lock();
    }
    lock.unlock();
    timers_.clear();
    tasks_.clear();
  }

  Result<> launch() {
    ADIOS_TRY(poller_.open());
    lobby_ = UniqueFd(::epoll_create1(EPOLL_CLOEXEC));
    if (lobby_) call_ = UniqueFd(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
    if (!call_ ||
        !control_epoll(lobby_.get(), EPOLL_CTL_ADD, call_.get(), EPOLLIN | EPOLLET, kCall) ||
        !control_epoll(lobby_.get(), EPOLL_CTL_ADD, poller_.fd(), EPOLLIN | EPOLLONESHOT, kNews)) {
      return from_errno(errno, "epoll");
    }
    const Lock lock(mutex_);
    hire();
    ended_ = threads_.empty();
    return ended_ ? from_errno(EAGAIN, "thread") : Result<>();
  }

  void post(Task task) override {
    const Lock lock(mutex_);
    if (!ended_) enqueue(std::move(task));
  }

  void offload(Task job) override {
    const Lock lock(mutex_);
    jobs_.push_back(std::move(job));
    if (employer != this) summon();
  }

  TimerId after(Duration delay, Task task) override {
    return timers_.add(now(), delay, std::move(task));
  }
  void cancel(TimerId timer) override { timers_.cancel(timer); }
  Instant now() const override { return std::chrono::steady_clock::now(); }
  int64_t wall_ns() const override {
    return Duration(std::chrono::system_clock::now().time_since_epoch()).count();
  }

  void stop() override {
    const std::lock_guard one_at_a_time(stop_mutex_);
    if (ended_) return;
    run([this] { ended_ = true; });
    Lock lock(mutex_);
    vacant_.wait(lock, [this] { return !is_driven(); });
  }

  void await(const std::function<void(Task)>& start) noexcept override {
    struct Signal {
      std::condition_variable changed;
      bool given = false;
    };
    // Shared, so that the caller is woken without the lock and may return at once.
    const auto signal = std::make_shared<Signal>();
    const Task wake = [this, signal] {
      Lock lock(mutex_);
      signal->given = true;
      if (sleeps_in_poller_.exchange(false)) poller_.ring();
      lock.unlock();
      signal->changed.notify_one();
    };
    const Uncancellable uncancellable;
    Lock lock(mutex_);
    ADIOS_INVARIANT(!ended_ && driver_ != std::this_thread::get_id());
    if (is_driven()) {
      enqueue([start, wake] { start(wake); });
      return signal->changed.wait(lock, [&] { return signal->given; });
    }
    driver_ = std::this_thread::get_id();
    tasks_.emplace_back([&] { start(wake); });
    watch_from_lobby(false);
    for (run_tasks(lock); !signal->given; run_tasks(lock)) {
      poll(lock, tasks_.empty() ? Wait::kForNews : Wait::kNot);
    }
    vacate();
  }

  std::unique_ptr<Transport> make_transport(bool unix_sockets) override {
    return make_socket_transport(*this, unix_sockets);
  }
  Result<std::unique_ptr<WatchedFd>> adopt(UniqueFd fd) override {
    return poller_.adopt(std::move(fd));
  }

 private:
  using Lock = std::unique_lock<std::mutex>;
  enum class Wait : uint8_t { kNot, kBriefly, kForNews };
  static constexpr uint64_t kCall = 0;
  static constexpr uint64_t kNews = 1;

  /// Whether the poller has news.
  bool linger() {
    Instant time = now();
    for (const Instant end = time + kLinger; time < end && time >= lingers_from_;) {
      ::sched_yield();
      const Instant before = std::exchange(time, now());
      if (time - before > kLongTurn) lingers_from_ = time + kPauseInLingering;
      if (poller_.wait(false)) return true;
    }
    return false;
  }

  // All of these are called with the lock held; those that take it let go of it meanwhile.

  bool is_driven() const { return driver_ != std::thread::id(); }

  void enqueue(Task task) {
    tasks_.push_back(std::move(task));
    const bool is_unseen = is_driven() ? sleeps_in_poller_.exchange(false) : employer != this;
    if (is_unseen) poller_.ring();
  }

  /// Without a new thread, the work waits for one of the others.
  void hire() {
    try {
      const SignalsBlocked blocked;
      threads_.emplace_back([this] { serve(); });
      ++idle_;
    } catch (const std::system_error&) {
      return;
    }
  }

  void summon() { idle_ > 0 ? void(::eventfd_write(call_.get(), 1)) : hire(); }

  void watch_from_lobby(bool watches) {
    if (std::exchange(lobby_watches_, watches) == watches) return;
    const uint32_t events = (watches ? EPOLLIN : 0U) | EPOLLONESHOT;
    ADIOS_INVARIANT(control_epoll(lobby_.get(), EPOLL_CTL_MOD, poller_.fd(), events, kNews));
  }

  void vacate() {
    driver_ = {};
    if (ended_) return vacant_.notify_all();
    if (!tasks_.empty()) poller_.ring();
    watch_from_lobby(true);
  }

  void run_tasks(Lock& lock) {
    for (int batches = 0; batches < kBatchesPerTurn && !tasks_.empty() && !ended_; ++batches) {
      batch_.swap(tasks_);
      lock.unlock();
      for (Task& task : batch_) {
        if (!ended_) std::exchange(task, nullptr)();
      }
      batch_.clear();
      lock.lock();
    }
  }

  /// Whether anything was ready.
  bool poll(Lock& lock, Wait wait) {
    sleeps_in_poller_ = wait != Wait::kNot;
    lock.unlock();
    const bool has_news = (wait != Wait::kNot && linger()) || poller_.wait(wait == Wait::kForNews);
    sleeps_in_poller_ = false;
    if (poller_.dispatch()) timers_.run_due(now());
    lock.lock();
    return has_news;
  }

  /// Until there is a job to run, or nothing to do. The lobby tells of what is left.
  void drive(Lock& lock, bool has_news) {
    driver_ = std::this_thread::get_id();
    if (has_news) poll(lock, Wait::kNot);
    for (run_tasks(lock); !ended_ && jobs_.empty(); run_tasks(lock)) {
      const bool lingers = role_ == Role::kServer && tasks_.empty();
      if (lingers) watch_from_lobby(false);
      if (!poll(lock, lingers ? Wait::kBriefly : Wait::kNot) && tasks_.empty()) break;
    }
    vacate();
  }

  void run_job(Lock& lock) {
    Task job = std::move(jobs_.front());
    jobs_.pop_front();
    if (idle_ == 0 || !jobs_.empty()) summon();
    lock.unlock();
    std::exchange(job, nullptr)();
    lock.lock();
  }

  /// Whether it was the poller's news that ended the wait.
  bool rest(Lock& lock) {
    ++idle_;
    lock.unlock();
    epoll_event event{};
    const bool has_news = ::epoll_wait(lobby_.get(), &event, 1, -1) == 1 && event.data.u64 == kNews;
    lock.lock();
    --idle_;
    // Whoever drives, or is next to, has the lobby watch again when it is done.
    if (has_news) lobby_watches_ = false;
    return has_news;
  }

  void serve() {
    ::pthread_setname_np(::pthread_self(), name_.c_str());
    employer = this;
    Lock lock(mutex_);
    --idle_;
    for (bool has_news = false; !dismissed_ || !jobs_.empty();) {
      if (!ended_ && !is_driven() && (has_news || !tasks_.empty())) drive(lock, has_news);
      has_news = false;
      if (!jobs_.empty()) {
        run_job(lock);
      } else if (!dismissed_) {
        has_news = rest(lock);
      }
    }
    ::eventfd_write(call_.get(), 1);  // For the next to leave.
  }

  const std::string name_;
  const Role role_;
  UniqueFd lobby_;
  UniqueFd call_;  ///< In the lobby: lets one thread out.
  std::mutex stop_mutex_;

  std::mutex mutex_;
  std::condition_variable vacant_;
  std::thread::id driver_;
  std::atomic<bool> sleeps_in_poller_ = false;
  std::atomic<bool> ended_ = true;  ///< Also until it is launched.
  bool lobby_watches_ = true;
  bool dismissed_ = false;
  std::vector<Task> tasks_;
  std::deque<Task> jobs_;
  std::vector<std::thread> threads_;
  size_t idle_ = 0;  ///< In the lobby, or about to start.

  // The driver's.
  Poller poller_;
  Timers timers_{[this](Instant due) { poller_.set_alarm(due); }};
  std::vector<Task> batch_;
  Instant lingers_from_;
};

}  // namespace

void IoLoop::run(const Task& task) {
  await([&task](const Task& wake) {
    task();
    wake();
  });
}

Result<std::unique_ptr<IoLoop>> IoLoop::start(const char* thread_name, Role role) {
  auto loop = std::make_unique<SharedLoop>(thread_name, role);
  ADIOS_TRY(loop->launch().within("cannot start an event loop"));
  return loop;
}

}  // namespace adios
