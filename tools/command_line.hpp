// From the words of a command line to a command and its arguments.
#pragma once

#include "tools/command.hpp"

namespace adios::tools {

struct Invocation {
  const Command* command = nullptr;  ///< Null if `reply` is all that was asked for.
  Arguments arguments;
  std::string reply;  ///< To --help, --version, --manual or --completion.
};

/// Those of `command`, and then those that go before or after any command's name.
std::vector<Option> options_of(const Command& command);

/// `words` leaves out the program's name. Every failure is wrong usage.
Result<Invocation> read_command_line(const Command& program, std::vector<std::string> words);

}  // namespace adios::tools
