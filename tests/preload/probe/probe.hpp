// A program that knows nothing of islands. Each scene makes calls in a folder and prints what they
// gave, so that a run on a local disk is the model for one on the island.
#pragma once

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <string>

/// Prints a call and its result.
#define SHOW(call) ::probe::show(#call, static_cast<long>(call))

namespace probe {

inline long show(const char* call, long result) {
  if (result == -1) {
    std::printf("%s: %s\n", call, ::strerrorname_np(errno));
  } else {
    std::printf("%s: %ld\n", call, result);
  }
  return result;
}

inline void put(int fd, const std::string& text) { SHOW(::write(fd, text.data(), text.size())); }

/// Hides a value from the compiler, which then calls the fortified form of a function.
template <class T>
T unknown(T value) {
  const volatile T hidden = value;
  return hidden;
}

/// Prints the start of a file, with a dot for each zero.
void show_file(const std::string& path);

template <class Work>
void in_child(const Work& work) {
  std::fflush(stdout);
  const pid_t child = ::fork();
  if (child == 0) {
    work();
    std::fflush(stdout);
    ::_exit(0);
  }
  int status = -1;
  ::waitpid(child, &status, 0);
  SHOW(status);
}

// The scenes. The folder has a slash at its end.
void descriptors(const std::string& folder);
void names(const std::string& folder);
void listings(const std::string& folder);
void processes(const std::string& folder);
void lasting_locks(const std::string& folder);
void exercise(const std::string& folder);
void c_streams(const std::string& folder);
void cpp_streams(const std::string& folder);
void standard_streams(const std::string& folder);

}  // namespace probe
