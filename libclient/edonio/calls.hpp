// What the Fortran routines need besides the calls of edonio.h.
#pragma once

namespace adios::edonio {

/// Collective. 0, or -1 as they do.
int barrier();
/// Fails for all processes, as a do_open with flags that it does not know.
constexpr int kRefusedFlags = -1;

}  // namespace adios::edonio
