// Errors as values. Bad input is an Error; a broken invariant ends the process.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

namespace adios {

/// The numbers travel on the wire, and the C API returns their negatives: never reuse one.
enum class Code : uint16_t {
  kInvalid = 1,
  kNotFound = 2,
  kExists = 3,
  kNotDirectory = 4,
  kIsDirectory = 5,
  kNotEmpty = 6,
  kAccess = 7,
  kNotPermitted = 8,
  kNoSpace = 9,
  kNameTooLong = 10,
  kOverflow = 11,
  kLimit = 12,  ///< A stated limit of size, number or work was passed.
  kBadHandle = 13,
  kIo = 14,
  kLost = 15,         ///< Stored bytes are missing.
  kCorrupt = 16,      ///< Bytes do not decode, or fail their checksum.
  kUnreachable = 17,  ///< No connection, or it broke.
  kTimeout = 18,
  kWrongKey = 19,
  kVersion = 20,  ///< A protocol or format that this build does not know.
  kConfig = 21,
  kUnsupported = 22,
  kBusy = 23,   ///< Held by someone else for now.
  kStale = 24,  ///< The asker's picture is out of date.
  kLinkLoop = 25,
  kCancelled = 26,
  kNoAttribute = 27,
  kMemberLost = 28,  ///< A member of a group died.
  kAgain = 29,       ///< In the middle of a change: nothing was done, and a retry will do.
  kMismatch = 30,    ///< The members of a group made different calls.
};

int to_errno(Code code);
std::string_view describe(Code code);

struct Error {
  Code code = Code::kInvalid;
  std::string message;
  bool uncertain = false;  ///< The operation may have taken effect all the same.

  /// The same error, with "context: " in front of its message.
  [[nodiscard]] Error within(std::string_view context) const;
};

template <class... Args>
Error fail(Code code, fmt::format_string<Args...> text, Args&&... args) {
  return {code, fmt::format(text, std::forward<Args>(args)...)};
}

/// An error whose message is the code's own description.
Error fail(Code code);

/// "what: strerror", with the nearest code.
Error from_errno(int number, std::string_view what);

[[noreturn]] void invariant_broken(const char* condition, const char* file, int line);

/// Checked in every build.
#define ADIOS_INVARIANT(condition) \
  ((condition) ? void() : ::adios::invariant_broken(#condition, __FILE__, __LINE__))

template <class T = void>
class [[nodiscard]] Result {
 public:
  Result(Error error) : error_(std::move(error)) {}
  Result(T value) : value_(std::move(value)) {}
  template <class U>
    requires(std::is_convertible_v<U, T> && !std::is_arithmetic_v<T> &&
             !std::is_same_v<std::decay_t<U>, T> && !std::is_same_v<std::decay_t<U>, Error> &&
             !std::is_same_v<std::decay_t<U>, Result>)
  Result(U&& value) : value_(std::in_place, std::forward<U>(value)) {}

  explicit operator bool() const { return value_.has_value(); }
  bool is(Code code) const { return !value_ && error_.code == code; }

  T& operator*() { return *operator->(); }
  const T& operator*() const { return *operator->(); }
  T* operator->() {
    ADIOS_INVARIANT(value_);
    return &*value_;
  }
  const T* operator->() const {
    ADIOS_INVARIANT(value_);
    return &*value_;
  }
  T take() && { return std::move(**this); }
  const Error& error() const {
    ADIOS_INVARIANT(!value_);
    return error_;
  }
  Result within(std::string_view context) && {
    if (!value_) error_ = error_.within(context);
    return std::move(*this);
  }

 private:
  std::optional<T> value_;
  Error error_;
};

template <>
class [[nodiscard]] Result<void> {
 public:
  Result() = default;
  Result(Error error) : error_(std::move(error)) {}

  explicit operator bool() const { return !error_; }
  bool is(Code code) const { return error_ && error_->code == code; }
  void take() && { ADIOS_INVARIANT(!error_); }
  const Error& error() const {
    ADIOS_INVARIANT(error_);
    return *error_;
  }
  Result within(std::string_view context) && {
    return error_ ? Result(error_->within(context)) : Result();
  }

 private:
  std::optional<Error> error_;
};

/// The value of a Result, or an early return of its error. Do not nest it, and do not use it
/// inside a braced initialiser: GCC leaks the members that were already built.
#define ADIOS_TRY(...)                            \
  __extension__({                                 \
    auto adios_tried = (__VA_ARGS__);             \
    if (!adios_tried) return adios_tried.error(); \
    std::move(adios_tried).take();                \
  })

}  // namespace adios
