#pragma once

#include <optional>
#include <string_view>

#include "common/loop.hpp"

namespace adios::tools {

/// A line that says how far a command is, while standard error is a terminal. For the main thread.
class ProgressLine {
 public:
  ProgressLine() = default;
  explicit ProgressLine(std::string_view line) { show(line); }
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { erase(); }

  /// Passed over if the last one was drawn a moment ago. `line` must be printable.
  void show(std::string_view line);
  void erase();

 private:
  std::optional<Instant> drawn_;
};

/// Makes way for other output, whoever drew the line.
void erase_progress();

struct TerminalSize {
  size_t rows = 24;
  size_t columns = 80;
};
TerminalSize terminal_size(int fd);
/// Cut to less than `columns`, since a line that wraps could not be drawn over.
std::string_view fit_columns(std::string_view line, size_t columns);

}  // namespace adios::tools
