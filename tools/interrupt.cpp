#include "tools/interrupt.hpp"

#include <pthread.h>

#include <array>

namespace adios::tools {
namespace {

constexpr std::array kInterrupts{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

}  // namespace

HeldInterrupts::HeldInterrupts() {
  sigset_t blocked{};
  ::pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
  ::sigemptyset(&held_);
  for (const int number : kInterrupts) {
    struct sigaction action{};
    ::sigaction(number, nullptr, &action);
    // One that is ignored, as under nohup, would count as pending if it were blocked.
    if (action.sa_handler != SIG_IGN && ::sigismember(&blocked, number) == 0) {
      ::sigaddset(&held_, number);
    }
  }
  ::pthread_sigmask(SIG_BLOCK, &held_, nullptr);
}

HeldInterrupts::~HeldInterrupts() { ::pthread_sigmask(SIG_UNBLOCK, &held_, nullptr); }

Result<> HeldInterrupts::check() const {
  sigset_t pending{};
  ::sigpending(&pending);
  for (const int number : kInterrupts) {
    if (::sigismember(&held_, number) == 1 && ::sigismember(&pending, number) == 1) {
      return fail(Code::kCancelled, "interrupted");
    }
  }
  return {};
}

}  // namespace adios::tools
