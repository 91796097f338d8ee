// What the Fortran routines need besides the calls of edonio.h.
#pragma once

#include "comm/coordination_commands.hpp"

namespace adios::edonio {

/// Collective. 0, or -1 as they do.
int barrier();
/// The same. Each number becomes its sum over all processes.
int sum(int* numbers, int count);
/// As given to do_nio, and before that as launched.
Standing own_standing();
/// Fails for all processes, as a do_open with flags that it does not know.
constexpr int kRefusedFlags = -1;

}  // namespace adios::edonio
