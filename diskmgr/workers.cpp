#include "diskmgr/workers.hpp"

#include <condition_variable>
#include <deque>
#include <list>
#include <map>
#include <mutex>
#include <utility>

namespace adios {
namespace {

class OrderedWorkers final : public Workers {
 public:
  OrderedWorkers(size_t most_at_once, std::function<void(Task)> offload)
      : most_at_once_(most_at_once), offload_(std::move(offload)) {
    ADIOS_INVARIANT(most_at_once > 0);
  }

  ~OrderedWorkers() override {
    std::unique_lock lock(mutex_);
    drained_.wait(lock, [this] { return lanes_.empty(); });
  }

  void run(const FragmentName& fragment, Access access, Task task) override {
    const std::lock_guard lock(mutex_);
    const auto lane = lanes_.try_emplace(fragment).first;
    lane->second.waiting.push_back({access, std::move(task)});
    admit(lane);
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

  /// Makes ready the tasks whose turn has come, and starts as many as may run.
  void admit(Lanes::iterator position) {
    Lane& lane = position->second;
    for (; !lane.waiting.empty(); lane.waiting.pop_front(), ++lane.admitted) {
      Waiting& next = lane.waiting.front();
      const bool shares = lane.access == Access::kShared && next.access == Access::kShared;
      if (lane.admitted > 0 && !shares) break;
      lane.access = next.access;
      ready_.push_back({position, std::move(next.task)});
    }
    for (; !ready_.empty() && running_ < most_at_once_; ready_.pop_front(), ++running_) {
      offload_([this, job = std::move(ready_.front())]() mutable {
        std::exchange(job.task, nullptr)();
        finish(job.lane);
      });
    }
  }

  void finish(Lanes::iterator lane) {
    const std::lock_guard lock(mutex_);
    --running_;
    --lane->second.admitted;
    admit(lane);
    if (lane->second.admitted == 0) lanes_.erase(lane);
    if (lanes_.empty()) drained_.notify_one();
  }

  const size_t most_at_once_;
  const std::function<void(Task)> offload_;
  std::mutex mutex_;
  std::condition_variable drained_;
  Lanes lanes_;
  std::deque<Ready> ready_;
  size_t running_ = 0;
};

}  // namespace

std::unique_ptr<Workers> make_workers(size_t most_at_once, std::function<void(Task)> offload) {
  return std::make_unique<OrderedWorkers>(most_at_once, std::move(offload));
}

}  // namespace adios
