#pragma once

#include <optional>
#include <string>

#include "common/loop.hpp"

namespace adios::tools {

/// Times one copy, and draws a progress bar while standard error is a terminal.
class Meter {
 public:
  Meter(std::string name, std::optional<uint64_t> total_bytes);
  Meter(const Meter&) = delete;
  Meter& operator=(const Meter&) = delete;
  ~Meter() { erase(); }

  void show(uint64_t bytes);
  void erase();
  /// "1.0 GiB in 2.00 s (512.0 MiB/s)".
  std::string summary(uint64_t bytes) const;

 private:
  double seconds() const;
  std::string rate(uint64_t bytes) const;

  std::string name_;
  std::optional<uint64_t> total_bytes_;
  Instant start_ = std::chrono::steady_clock::now();
  std::optional<Instant> drawn_;
};

}  // namespace adios::tools
