// Where Results and exceptions become the codes that C callers get.
#pragma once

#include <exception>
#include <new>

#include "common/result.hpp"

namespace adios::native {

/// Keeps the text for ADIOS_Last_error, and returns the code for C. Does not throw.
int report(Code code, std::string_view message, bool uncertain = false);

/// Runs `body`, which returns a Result<>.
template <class Body>
int guarded(const Body& body) {
  try {
    const Result<> done = body();
    return done ? 0 : report(done.error().code, done.error().message, done.error().uncertain);
  } catch (const std::bad_alloc&) {
    return report(Code::kLimit, "out of memory", true);
  } catch (const std::exception& exception) {
    return report(Code::kIo, exception.what(), true);
  }
}

template <class T>
Result<> need(T* pointer, std::string_view name) {
  if (pointer == nullptr) return fail(Code::kInvalid, "argument '{}' is null", name);
  return {};
}

inline Result<uint64_t> not_negative(int64_t value, std::string_view name) {
  if (value < 0) return fail(Code::kInvalid, "argument '{}' is negative: {}", name, value);
  return static_cast<uint64_t>(value);
}

/// Stores the handle that `make` returns, or `none` if it fails.
template <class Handle, class Make>
int give_handle(Handle* out, std::string_view name, Handle none, const Make& make) {
  return guarded([&]() -> Result<> {
    ADIOS_TRY(need(out, name));
    *out = none;
    *out = ADIOS_TRY(make());
    return {};
  });
}

}  // namespace adios::native
