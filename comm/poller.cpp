#include "comm/poller.hpp"

#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <cerrno>

namespace adios {

bool control_epoll(int epoll, int operation, int fd, uint32_t events, uint64_t tag) {
  epoll_event event{.events = events, .data = {.u64 = tag}};
  return ::epoll_ctl(epoll, operation, fd, &event) == 0;
}

/// A task mostly asks for the same event again, so epoll is told only when that changes.
class Poller::Watch final : public WatchedFd {
 public:
  Watch(Poller& poller, UniqueFd fd) : poller_(poller), fd_(std::move(fd)) {
    poller_.watches_.emplace(number_, this);
  }
  ~Watch() override {
    poller_.watches_.erase(number_);
    // Closing is not enough while a forked child has the descriptor too.
    control_epoll(poller_.fd(), EPOLL_CTL_DEL, fd_.get(), 0, 0);
  }

  /// With no events, it is one-shot: a hang-up is reported whatever the mask, and without end.
  bool enlist(int operation) {
    events_ = (readable_ ? EPOLLIN : 0U) | (writable_ ? EPOLLOUT : 0U);
    return control_epoll(poller_.fd(), operation, fd_.get(), events_ != 0 ? events_ : EPOLLONESHOT,
                         number_);
  }

  void update() {
    const bool is_same = ((events_ & EPOLLIN) != 0) == static_cast<bool>(readable_) &&
                         ((events_ & EPOLLOUT) != 0) == static_cast<bool>(writable_);
    if (!is_same) ADIOS_INVARIANT(enlist(EPOLL_CTL_MOD));
  }

  Task take(uint32_t event) { return std::exchange(event == EPOLLIN ? readable_ : writable_, {}); }

  int fd() override { return fd_.get(); }
  void when_readable(Task task) override {
    readable_ = std::move(task);
    if ((events_ & EPOLLIN) == 0) update();
  }
  void when_writable(Task task) override {
    writable_ = std::move(task);
    if ((events_ & EPOLLOUT) == 0) update();
  }

 private:
  Poller& poller_;
  UniqueFd fd_;
  const uint64_t number_ = ++poller_.last_watch_;
  uint32_t events_ = 0;
  Task readable_;
  Task writable_;
};

Result<> Poller::open() {
  epoll_ = UniqueFd(::epoll_create1(EPOLL_CLOEXEC));
  if (epoll_) bell_ = UniqueFd(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC));
  if (bell_) alarm_ = UniqueFd(::timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
  // Each write, and each expiry, is an edge of its own, so neither is ever read.
  if (alarm_ && control_epoll(fd(), EPOLL_CTL_ADD, bell_.get(), EPOLLIN | EPOLLET, kBell) &&
      control_epoll(fd(), EPOLL_CTL_ADD, alarm_.get(), EPOLLIN | EPOLLET, kAlarm)) {
    return {};
  }
  return from_errno(errno, "epoll");
}

Result<std::unique_ptr<WatchedFd>> Poller::adopt(UniqueFd fd) {
  auto watch = std::make_unique<Watch>(*this, std::move(fd));
  if (!watch->enlist(EPOLL_CTL_ADD)) return from_errno(errno, "epoll");
  return watch;
}

void Poller::ring() { ::eventfd_write(bell_.get(), 1); }

void Poller::set_alarm(Instant due) {
  const int64_t ns = Duration(due.time_since_epoch()).count();
  const itimerspec setting{.it_value = {ns / std::nano::den, ns % std::nano::den}};
  ADIOS_INVARIANT(::timerfd_settime(alarm_.get(), TFD_TIMER_ABSTIME, &setting, nullptr) == 0);
}

bool Poller::wait(bool blocks) {
  const int count =
      ::epoll_wait(fd(), events_.data(), static_cast<int>(events_.size()), blocks ? -1 : 0);
  ADIOS_INVARIANT(count >= 0 || errno == EINTR);
  ready_ = std::span(events_).first(std::max(count, 0));
  return count > 0;
}

bool Poller::dispatch() {
  bool has_rung = false;
  for (const epoll_event& event : ready_) {
    const uint64_t number = event.data.u64;
    has_rung |= number == kAlarm;
    for (const uint32_t wanted : {EPOLLIN, EPOLLOUT}) {
      const auto watch = watches_.find(number);
      if (watch == watches_.end() || (event.events & (wanted | EPOLLERR | EPOLLHUP)) == 0) continue;
      if (const Task task = watch->second->take(wanted)) task();
    }
    if (const auto watch = watches_.find(number); watch != watches_.end()) watch->second->update();
  }
  return has_rung;
}

}  // namespace adios
