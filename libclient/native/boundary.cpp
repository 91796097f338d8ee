#include "libclient/native/boundary.hpp"

#include <pthread.h>

#include <cstdlib>
#include <limits>

#include "libclient/native/ad_func.h"

namespace adios::native {
namespace {

// Not a thread_local string, which would be destroyed before the calls that exit handlers make.
const pthread_key_t kLastError = [] {
  pthread_key_t key{};
  ADIOS_INVARIANT(::pthread_key_create(&key, std::free) == 0);
  return key;
}();

}  // namespace

int report(Code code, std::string_view message, bool uncertain) {
  char* text = nullptr;
  if (::asprintf(&text, "%.*s%s", static_cast<int>(message.size()), message.data(),
                 uncertain ? " (outcome unknown)" : "") < 0) {
    text = nullptr;
  }
  void* previous = ::pthread_getspecific(kLastError);
  std::free(::pthread_setspecific(kLastError, text) == 0 ? previous : text);
  return -static_cast<int>(code);
}

}  // namespace adios::native

const char* ADIOS_Last_error() {
  const void* text = ::pthread_getspecific(adios::native::kLastError);
  return text != nullptr ? static_cast<const char*>(text) : "";
}

const char* ADIOS_Strerror(int code) {
  if (code == ADIOS_SUCCESS) return "success";
  if (code > 0 || code < -std::numeric_limits<uint16_t>::max()) return "unknown error";
  // NOLINTNEXTLINE(bugprone-suspicious-stringview-data-usage): each description is a literal.
  return adios::describe(static_cast<adios::Code>(-code)).data();
}
