#pragma once

#include <optional>
#include <string>

#include "tools/progress.hpp"

namespace adios::tools {

/// Times one copy, and shows its progress as a bar.
class Meter {
 public:
  explicit Meter(std::optional<uint64_t> total_bytes) : total_bytes_(total_bytes) {}

  void show(uint64_t bytes, std::string_view caption);
  /// "1.0 GiB in 2.00 s (512.0 MiB/s)".
  std::string summary(uint64_t bytes) const;

 private:
  double seconds() const;
  std::string rate(uint64_t bytes) const;

  std::optional<uint64_t> total_bytes_;
  Instant start_ = std::chrono::steady_clock::now();
  ProgressLine progress_;
};

}  // namespace adios::tools
