#pragma once

#include <atomic>
#include <mutex>

#include "common/result.hpp"

namespace adios {

/// Why a store or a device has broken down, for good. Safe from any thread.
class FirstFailure {
 public:
  /// Does nothing if there is one already.
  void note(Error error) {
    const std::lock_guard lock(mutex_);
    if (happened_) return;
    error_ = std::move(error);
    happened_ = true;
  }

  Result<> health() const { return happened_ ? Result<>(error_) : Result<>(); }
  bool happened() const { return happened_; }

 private:
  std::mutex mutex_;
  Error error_;  ///< Never changes once `happened_` is set.
  std::atomic<bool> happened_ = false;
};

}  // namespace adios
