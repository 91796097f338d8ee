#include "tools/meter.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "common/text.hpp"

namespace adios::tools {
namespace {

constexpr Duration kRedrawTime = std::chrono::milliseconds(100);
constexpr size_t kBarCells = 24;

/// A line that wraps could not be drawn over.
std::string fit_terminal(std::string line) {
  winsize window{};
  const bool known = ::ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
  size_t end = known ? window.ws_col - 1 : 79;
  if (end >= line.size()) return line;
  while (end > 0 && (static_cast<uint8_t>(line[end]) & 0xc0U) == 0x80) --end;
  line.resize(end);
  return line;
}

}  // namespace

Meter::Meter(std::string name, std::optional<uint64_t> total_bytes)
    : name_(std::move(name)), total_bytes_(total_bytes) {}

void Meter::show(uint64_t bytes) {
  const Instant now = std::chrono::steady_clock::now();
  if (bytes == 0 || (drawn_ && now - *drawn_ < kRedrawTime) || ::isatty(STDERR_FILENO) == 0) return;
  drawn_ = now;
  std::string line;
  if (total_bytes_ >= bytes) {
    const double share = static_cast<double>(bytes) / static_cast<double>(*total_bytes_);
    const std::string bar(static_cast<size_t>(share * kBarCells), '#');
    line = fmt::format("[{:.<{}}] {:3.0f}% ", bar, kBarCells, share * 100);
  }
  line += fmt::format("{:>10} {:>12}  {}", format_size(bytes), rate(bytes), name_);
  std::fputs(fmt::format("\r{}\033[K", fit_terminal(line)).c_str(), stderr);
}

void Meter::erase() {
  if (drawn_) std::fputs("\r\033[K", stderr);
  drawn_.reset();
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
