// What is installed beside a program, written from its table of commands.
#pragma once

#include "tools/command.hpp"

namespace adios::tools {

/// For section 1, in roff.
std::string manual_page(const Command& program);
/// Completes the names of commands and options, and leaves all else to bash's file names.
std::string bash_completion(const Command& program);

}  // namespace adios::tools
