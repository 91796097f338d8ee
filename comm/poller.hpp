// Descriptors that wait to be ready, over epoll.
#pragma once

#include <sys/epoll.h>

#include <array>
#include <span>
#include <unordered_map>

#include "comm/reactor.hpp"

namespace adios {

/// For one thread at a time, but `ring`.
class Poller {
 public:
  Result<> open();
  /// Readable while `wait` has something to tell.
  int fd() const { return epoll_.get(); }

  /// The result must not outlive this.
  Result<std::unique_ptr<WatchedFd>> adopt(UniqueFd fd);
  /// From any thread: ends the present wait, or the next.
  void ring();
  /// The next `dispatch` after that moment of the steady clock says so.
  void set_alarm(Instant due);

  /// Whether anything is ready.
  bool wait(bool blocks);
  /// Runs the tasks of what `wait` has found. Whether the alarm has rung.
  bool dispatch();

 private:
  class Watch;
  static constexpr uint64_t kBell = 0;
  static constexpr uint64_t kAlarm = 1;

  UniqueFd epoll_;
  UniqueFd bell_;
  UniqueFd alarm_;
  /// By a number that is never used again: a task may close a descriptor whose event comes next.
  std::unordered_map<uint64_t, Watch*> watches_;
  uint64_t last_watch_ = kAlarm;
  std::array<epoll_event, 64> events_{};
  std::span<epoll_event> ready_;
};

/// False, with errno set, if epoll refuses.
bool control_epoll(int epoll, int operation, int fd, uint32_t events, uint64_t tag);

}  // namespace adios
