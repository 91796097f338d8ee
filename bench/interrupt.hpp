// Turns the signals that would end the process into an error, so that destructors clean up.
#pragma once

#include <array>
#include <csignal>

#include "common/loop.hpp"

namespace adios::bench {

/// Catches the signals while it lives, except those that the process ignores. One at a time.
class InterruptGuard {
 public:
  InterruptGuard();
  InterruptGuard(const InterruptGuard&) = delete;
  InterruptGuard& operator=(const InterruptGuard&) = delete;
  ~InterruptGuard();

 private:
  static constexpr std::array kSignals{SIGINT, SIGTERM, SIGHUP, SIGPIPE};
  std::array<struct sigaction, kSignals.size()> before_{};
};

/// kCancelled once a signal has arrived. Every long loop asks.
Result<> check_interrupt();
/// Sleeps, unless a signal arrives.
Result<> rest(Duration time);

}  // namespace adios::bench
