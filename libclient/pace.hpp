// When the next bytes of a stream are due.
#pragma once

#include <algorithm>

#include "common/loop.hpp"

namespace adios {

/// Each deadline follows from the one before, not from when that was met, so delays do not add up.
class Pace {
 public:
  /// A rate of zero sets no limit. Of a delay, at most `catch_up` is made up for.
  Pace(double bytes_per_second, Duration catch_up, Instant start)
      : bytes_per_second_(bytes_per_second), catch_up_(catch_up), due_(start) {}

  Instant due() const { return due_; }

  /// `now` is not before `due()`.
  void spend(uint64_t bytes, Instant now) {
    if (bytes_per_second_ == 0) return;
    const Seconds takes(static_cast<double>(bytes) / bytes_per_second_);
    due_ = std::max(due_, now - catch_up_) + std::chrono::ceil<Duration>(std::min(takes, kNever));
  }

 private:
  using Seconds = std::chrono::duration<double>;
  /// Short enough for an Instant.
  static constexpr Seconds kNever{1e9};

  double bytes_per_second_;
  Duration catch_up_;
  Instant due_;
};

}  // namespace adios
