#pragma once

#include <csignal>

#include "common/result.hpp"

namespace adios::tools {

/// Holds back Ctrl-C and the other signals that ask a program to end. One that arrives meanwhile
/// ends the process when this is destroyed. For the main thread; a session's threads take none.
class HeldInterrupts {
 public:
  HeldInterrupts();
  HeldInterrupts(const HeldInterrupts&) = delete;
  HeldInterrupts& operator=(const HeldInterrupts&) = delete;
  ~HeldInterrupts();

  /// kCancelled once one has arrived, for a wait that should end and be undone.
  Result<> check() const;

 private:
  sigset_t held_{};
};

}  // namespace adios::tools
