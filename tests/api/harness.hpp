// What the tests of the public interfaces share.
#pragma once

#include <adios_island.hpp>

#include "tests/support/island.hpp"

#define OK(call) ::adios::test::require_ok((call), #call, __LINE__)

namespace adios::test {

namespace api = adios_island;

constexpr int kNew = AD_MODE_RDWR | AD_MODE_CREATE;

inline void require_ok(int code, const char* call, int line) {
  INFO("line " << line << ": " << call << ": " << ADIOS_Last_error());
  REQUIRE(code == ADIOS_SUCCESS);
}

/// The code that `call` throws.
inline int thrown(const std::function<void()>& call) {
  try {
    call();
  } catch (const api::Error& error) {
    return error.code();
  }
  return ADIOS_SUCCESS;
}

inline std::string random_text(size_t size, uint64_t seed) {
  return std::string(text_of(random_bytes(size, seed)));
}

inline std::string text_at(const api::File& file, int64_t at, size_t most = 100) {
  std::string text(most, '?');
  text.resize(file.read_at(at, text));
  return text;
}

/// Sets an environment variable while it lives.
class Setting {
 public:
  Setting(const char* name, const std::string& value) : name_(name) {
    ::setenv(name, value.c_str(), 1);
  }
  Setting(const Setting&) = delete;
  Setting& operator=(const Setting&) = delete;
  ~Setting() { ::unsetenv(name_); }

 private:
  const char* name_;
};

}  // namespace adios::test
