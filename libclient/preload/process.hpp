// The little that the library keeps in a process, and its way of asking the agent.
#pragma once

#include <span>
#include <string_view>

#include "libclient/preload/interpose.hpp"
#include "libclient/preload/protocol.hpp"

namespace adios::preload {

/// Absolute, and without a slash at its end.
std::string_view adios_dir();
mode_t creation_mask();

/// The id of the current directory; zero while that is a local one.
uint64_t island_cwd();
/// Makes it the current directory of this process, and so of all that it starts.
int enter_island_directory(uint64_t id);
/// After the kernel's current directory has changed.
void reread_cwd();

/// What a request is about.
struct Subject {
  Identity open;  ///< Its agent is zero for the process's own.
  uint64_t directory = 0;
  const char* path = "";
};

struct Call {
  Op op = Op::kFinish;
  std::array<int64_t, 3> arguments{};
  bool follow = true;
  const char* text = "";
  std::span<const std::byte> input;
  std::span<std::byte> output;
  bool may_stream = false;  ///< Set from the reply.
};

template <class T>
std::span<const std::byte> input_of(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}
template <class T>
std::span<std::byte> output_of(T& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

/// The result of `ask` for a path that leads to the one it has put in `elsewhere`.
constexpr int64_t kElsewhere = -2;

/// The agent's result (for kOpen, the descriptor), or -1 with errno. Starts the agent if need be.
/// Safe from any thread, and takes no lock.
int64_t ask(const Subject& subject, Call& call, PathBuffer* elsewhere = nullptr);
inline int64_t ask(Identity open, Call call) { return ask(Subject{open}, call); }

/// A line on standard error.
void warn(const char* what, const char* cause = nullptr);

}  // namespace adios::preload
