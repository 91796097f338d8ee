// How a function takes the place of libc's, and reaches the one that it hides.
#pragma once

#include <dlfcn.h>
#include <sys/types.h>

#include <atomic>
#include <cerrno>

static_assert(sizeof(long) == 8, "each call and its 64-bit form are one function here");

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and parameter lists.

/// Defines the symbol `name`. In C++ it is called adfs_name, so libc's headers cannot disagree.
#define ADIOS_INTERPOSE(Result, name, parameters)                                         \
  extern "C" [[gnu::visibility("default")]] Result adfs_##name parameters __asm__(#name); \
  Result adfs_##name parameters

/// A further symbol for a function that this file has interposed.
#define ADIOS_ALIAS(name, target)          \
  extern "C" [[gnu::visibility("default"), \
               gnu::alias(#target)]] decltype(adfs_##target) adfs_##name __asm__(#name)

/// As ADIOS_INTERPOSE, for both `name` and `name`64.
#define ADIOS_INTERPOSE_64(Result, name, parameters)                                      \
  extern "C" [[gnu::visibility("default")]] Result adfs_##name parameters __asm__(#name); \
  ADIOS_ALIAS(name##64, name);                                                            \
  Result adfs_##name parameters

/// The function that the program would have got without this library.
#define ADIOS_NEXT(name)                                                                   \
  ([] {                                                                                    \
    static constinit std::atomic<void*> adios_next = nullptr;                              \
    return reinterpret_cast<decltype(&::name)>(::adios::preload::next(adios_next, #name)); \
  }())

// NOLINTEND(bugprone-macro-parentheses)

namespace adios::preload {

inline void* next(std::atomic<void*>& found, const char* name) {
  void* function = found.load(std::memory_order_relaxed);
  if (function == nullptr) {
    const int saved = errno;
    function = ::dlsym(RTLD_NEXT, name);
    found.store(function, std::memory_order_relaxed);
    errno = saved;
  }
  return function;
}

inline int refuse(int number) {
  errno = number;
  return -1;
}

}  // namespace adios::preload
