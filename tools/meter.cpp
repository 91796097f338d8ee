#include "tools/meter.hpp"

#include <algorithm>

#include "common/text.hpp"

namespace adios::tools {

void Meter::show(uint64_t bytes, std::string_view caption) {
  constexpr size_t kBarCells = 24;
  std::string line;
  if (total_bytes_ >= std::max<uint64_t>(bytes, 1)) {
    const double share = static_cast<double>(bytes) / static_cast<double>(*total_bytes_);
    const std::string bar(static_cast<size_t>(share * kBarCells), '#');
    line = fmt::format("[{:.<{}}] {:3.0f}% ", bar, kBarCells, share * 100);
  }
  progress_.show(
      fmt::format("{}{:>10} {:>12}  {}", line, format_size(bytes), rate(bytes), caption));
}

std::string Meter::summary(uint64_t bytes) const {
  return fmt::format("{} in {:.2f} s ({})", format_size(bytes), seconds(), rate(bytes));
}

double Meter::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

std::string Meter::rate(uint64_t bytes) const {
  // Passing over a huge hole takes no time.
  const double per_second = std::min(static_cast<double>(bytes) / std::max(seconds(), 1e-6), 1e18);
  return format_size(static_cast<uint64_t>(per_second)) + "/s";
}

}  // namespace adios::tools
