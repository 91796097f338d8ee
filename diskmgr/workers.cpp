#include "diskmgr/workers.hpp"

#include <condition_variable>
#include <deque>
#include <list>
#include <map>
#include <mutex>
#include <system_error>
#include <thread>

namespace adios {
namespace {

class ThreadWorkers final : public Workers {
 public:
  explicit ThreadWorkers(size_t most_threads) : most_threads_(most_threads) {
    ADIOS_INVARIANT(most_threads > 0);
  }

  ~ThreadWorkers() override {
    {
      std::unique_lock lock(mutex_);
      drained_.wait(lock, [this] { return lanes_.empty(); });
      stopping_ = true;
    }
    work_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  void run(const FragmentName& fragment, Access access, Task task) override {
    std::unique_lock lock(mutex_);
    const auto lane = lanes_.try_emplace(fragment).first;
    lane->second.waiting.push_back({access, std::move(task)});
    if (admit(lane) == 0) return;
    start_threads();
    lock.unlock();  // Or the thread would wake only to wait for the lock.
    work_.notify_one();
  }

 private:
  struct Waiting {
    Access access;
    Task task;
  };
  /// The tasks of one fragment.
  struct Lane {
    std::list<Waiting> waiting;
    size_t admitted = 0;              ///< Ready or running.
    Access access = Access::kShared;  ///< Of those.
  };
  using Lanes = std::map<FragmentName, Lane>;
  struct Ready {
    Lanes::iterator lane;
    Task task;
  };

  /// Makes ready the tasks whose turn has come, and counts them.
  size_t admit(Lanes::iterator position) {
    Lane& lane = position->second;
    size_t count = 0;
    for (; !lane.waiting.empty(); lane.waiting.pop_front(), ++lane.admitted, ++count) {
      Waiting& next = lane.waiting.front();
      const bool shares = lane.access == Access::kShared && next.access == Access::kShared;
      if (lane.admitted > 0 && !shares) break;
      lane.access = next.access;
      ready_.push_back({position, std::move(next.task)});
    }
    return count;
  }

  void start_threads() {
    while (threads_.size() < std::min(most_threads_, running_ + ready_.size())) {
      try {
        threads_.emplace_back([this] { serve(); });
      } catch (const std::system_error&) {
        ADIOS_INVARIANT(!threads_.empty());  // The others will do the work.
        return;
      }
    }
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      work_.wait(lock, [this] { return stopping_ || !ready_.empty(); });
      if (ready_.empty()) return;
      Ready job = std::move(ready_.front());
      ready_.pop_front();
      ++running_;
      lock.unlock();
      job.task();
      job.task = nullptr;  // What it holds is freed outside the lock.
      lock.lock();
      --running_;
      finish(job.lane);
    }
  }

  void finish(Lanes::iterator lane) {
    --lane->second.admitted;
    const size_t admitted = admit(lane);
    start_threads();
    for (size_t woken = 1; woken < admitted; ++woken) work_.notify_one();  // This thread takes one.
    if (lane->second.admitted == 0) lanes_.erase(lane);
    if (lanes_.empty()) drained_.notify_one();
  }

  const size_t most_threads_;
  std::mutex mutex_;
  std::condition_variable work_;
  std::condition_variable drained_;
  Lanes lanes_;
  std::deque<Ready> ready_;
  size_t running_ = 0;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace

std::unique_ptr<Workers> make_thread_workers(size_t most_threads) {
  return std::make_unique<ThreadWorkers>(most_threads);
}

}  // namespace adios
