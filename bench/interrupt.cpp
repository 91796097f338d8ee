#include "bench/interrupt.hpp"

#include <algorithm>
#include <atomic>
#include <thread>

namespace adios::bench {
namespace {

std::atomic<bool> interrupted = false;

void note_signal(int /*number*/) { interrupted = true; }

}  // namespace

InterruptGuard::InterruptGuard() {
  struct sigaction action{};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  for (size_t i = 0; i < kSignals.size(); ++i) {
    ::sigaction(kSignals[i], nullptr, &before_[i]);
    if (before_[i].sa_handler != SIG_IGN) ::sigaction(kSignals[i], &action, nullptr);
  }
}

InterruptGuard::~InterruptGuard() {
  for (size_t i = 0; i < kSignals.size(); ++i) ::sigaction(kSignals[i], &before_[i], nullptr);
  interrupted = false;
}

Result<> check_interrupt() {
  if (interrupted) return fail(Code::kCancelled, "interrupted");
  return {};
}

Result<> rest(Duration time) {
  constexpr Duration kSlice = std::chrono::milliseconds(50);
  for (; time > Duration::zero() && !interrupted; time -= kSlice) {
    std::this_thread::sleep_for(std::min(time, kSlice));
  }
  return check_interrupt();
}

}  // namespace adios::bench
