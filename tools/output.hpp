// Results go to standard output, and messages to standard error.
#pragma once

#include <string>
#include <vector>

#include "common/result.hpp"

namespace adios::tools {

/// Buffered. A failure shows in `output_state` and `flush_output`.
void print(std::string_view text);
/// Lets a command with much to print stop early. It need not show this error.
Result<> output_state();
Result<> flush_output();

/// A line on standard error, after the program's name.
void note(std::string_view message);

/// Shows errors as they come, for a command that goes on with its other operands.
class Failures {
 public:
  void add(const Result<>& outcome);
  /// If there was any failure, an error without a message.
  Result<> result() const;

 private:
  bool any_ = false;
};

using Row = std::vector<std::string>;
/// `alignment` has an 'l' or an 'r' for each column. Cells are printed as they are.
void print_table(std::string_view alignment, const std::vector<Row>& rows);

/// "1 server", "4 servers".
std::string counted(uint64_t count, std::string_view noun);
/// In the local time zone, to the second.
std::string format_time(int64_t ns_since_1970);

}  // namespace adios::tools
