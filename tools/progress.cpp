#include "tools/progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>
#include <utility>

namespace adios::tools {
namespace {

constexpr Duration kRedrawTime = std::chrono::milliseconds(100);

bool progress_on_screen = false;

}  // namespace

void ProgressLine::show(std::string_view line) {
  static const bool on_terminal = ::isatty(STDERR_FILENO) != 0;
  const Instant now = std::chrono::steady_clock::now();
  if (!on_terminal || (drawn_ && now - *drawn_ < kRedrawTime)) return;
  drawn_ = now;
  progress_on_screen = true;
  line = fit_columns(line, terminal_size(STDERR_FILENO).columns);
  std::fputs(fmt::format("\r{}\033[K", line).c_str(), stderr);
}

void ProgressLine::erase() {
  if (std::exchange(drawn_, {})) erase_progress();
}

void erase_progress() {
  if (std::exchange(progress_on_screen, false)) std::fputs("\r\033[K", stderr);
}

TerminalSize terminal_size(int fd) {
  winsize window{};
  if (::ioctl(fd, TIOCGWINSZ, &window) != 0 || window.ws_row == 0 || window.ws_col == 0) return {};
  return {window.ws_row, window.ws_col};
}

std::string_view fit_columns(std::string_view line, size_t columns) {
  if (line.size() < columns) return line;
  size_t end = columns - 1;
  while (end > 0 && (static_cast<uint8_t>(line[end]) & 0xc0U) == 0x80) --end;
  return line.substr(0, end);
}

}  // namespace adios::tools
