#include "tools/output.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <ctime>

#include "tools/progress.hpp"

namespace adios::tools {
namespace {

/// The first failure of standard output; stdio keeps only the fact.
int output_errno = 0;

void flush() {
  if (std::fflush(stdout) != 0 && output_errno == 0) output_errno = errno;
}

}  // namespace

void print(std::string_view text) {
  erase_progress();
  if (output_errno == 0 && std::fwrite(text.data(), 1, text.size(), stdout) != text.size()) {
    output_errno = errno;
  }
}

Result<> output_state() { return output_errno == 0 ? Result<>() : Error{Code::kIo, ""}; }

Result<> flush_output() {
  flush();
  return output_errno == 0 ? Result<>() : from_errno(output_errno, "standard output");
}

void note(std::string_view message) {
  erase_progress();
  flush();  // Keeps the order where both streams go to one place.
  const std::string line = fmt::format("{}: {}\n", program_invocation_short_name, message);
  std::fwrite(line.data(), 1, line.size(), stderr);
}

void Failures::add(const Result<>& outcome) {
  if (outcome) return;
  any_ = true;
  if (!outcome.error().message.empty())
    note(outcome.error().message + (outcome.error().uncertain ? " (outcome unknown)" : ""));
}

Result<> Failures::result() const { return any_ ? Error{Code::kIo, ""} : Result<>(); }

void print_table(std::string_view alignment, const std::vector<Row>& rows) {
  std::vector<size_t> widths(alignment.size());
  for (const Row& row : rows) {
    ADIOS_INVARIANT(row.size() == widths.size());
    for (size_t at = 0; at < row.size(); ++at) widths[at] = std::max(widths[at], row[at].size());
  }
  for (const Row& row : rows) {
    std::string line;
    size_t column_start = 0;
    for (size_t at = 0; at < row.size(); ++at) {
      if (!row[at].empty()) {
        line.resize(column_start + (alignment[at] == 'r' ? widths[at] - row[at].size() : 0), ' ');
        line += row[at];
      }
      column_start += widths[at] + 2;
    }
    print(line + "\n");
  }
}

std::string counted(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string format_time(int64_t ns_since_1970) {
  const time_t seconds = ns_since_1970 / 1'000'000'000;
  tm parts{};
  std::array<char, 32> text{};
  if (::localtime_r(&seconds, &parts) == nullptr) return "?";
  return {text.data(), std::strftime(text.data(), text.size(), "%F %T", &parts)};
}

}  // namespace adios::tools
