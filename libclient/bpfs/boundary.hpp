// What C programs hold: system buffers, which carry data and messages alike, names and handles.
#pragma once

#include <algorithm>
#include <array>

#include "libclient/interface.hpp"

namespace adios::bpfs {

constexpr uint64_t kBlockBytes = 64 * kKiB;

/// Makes `contents` a buffer of at least one block, which the program holds until `take_back`.
char* lend(Bytes contents);
char* lend_text(std::string_view text);
Result<Bytes> take_back(const char* buffer);
/// A line for people.
std::string buffer_statistics();

/// Does not throw.
char* lend_message(const Error& error);

/// Runs `body`, which returns a Result<>, as a call of api0.h.
template <class Body>
char* message_of(const Body& body) {
  const Result<> done = without_exceptions([&]() -> Result<> { return body(); });
  return done ? nullptr : lend_message(done.error());
}

/// For a result that the program may not want.
template <class T>
void offer(T* out, uint64_t value) {
  if (out != nullptr) *out = static_cast<T>(value);
}
template <class T>
void offer_array(T** out, const std::vector<T>& items) {
  const ByteSpan bytes = std::as_bytes(std::span(items));
  if (out != nullptr) *out = reinterpret_cast<T*>(lend({bytes.begin(), bytes.end()}));
}

/// Two names on one island.
struct NamePair {
  SessionPtr session;
  Path from;
  Path to;
};
Result<NamePair> resolve_pair(const std::string& from, const std::string& to);

/// A PFILE* or P_FILE* is a number, so that one that is used up is an error and not a crash.
template <class Opaque>
Opaque* pointer_for(int handle) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr): it is never followed.
  return reinterpret_cast<Opaque*>(static_cast<uintptr_t>(handle));
}
inline int handle_in(const void* pointer) {
  const auto number = reinterpret_cast<uintptr_t>(pointer);
  return number <= INT_MAX ? static_cast<int>(number) : 0;
}

}  // namespace adios::bpfs
