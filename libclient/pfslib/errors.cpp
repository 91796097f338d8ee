#include "libclient/pfslib/errors.hpp"

#include <array>
#include <cstdio>
#include <cstdlib>

namespace adios::pfslib {
namespace {

/// Far above every Code.
constexpr int kErrnoAsCode = 10000;
constexpr int kFirstErrno = EPFSLAUTH;
constexpr std::array kErrnoTexts{
    "the island has another key",
    "not the descriptor of a shared file",
    "not the id of an outstanding access",
    "invalid argument",
    "the access is too long",
    "too many open files",
    "the processes made different calls",
    "too many outstanding accesses",
    "fewer bytes than asked for",
    "O_NDELAY is not supported; use iread and iwrite",
    "a server cannot be reached",
    "failed on the island or in another process",
    "bad file handle",
    "an asynchronous access failed",
    "an asynchronous access was ended by a signal",
};
static_assert(kFirstErrno + kErrnoTexts.size() - 1 == EPFSLCHLDSIG);

/// Plain data, so that it can be used while the thread or the process ends.
struct LastFailure {
  int number = 0;
  std::array<char, 1024> detail{};
};
constinit thread_local LastFailure last_failure;

int errno_of(Code code) {
  if (raw(code) >= kErrnoAsCode) return raw(code) - kErrnoAsCode;
  switch (code) {
    case Code::kWrongKey:
      return EPFSLAUTH;
    case Code::kInvalid:
      return EPFSLINVAL;
    case Code::kMismatch:
      return EPFSLMIXIO;
    case Code::kConfig:
    case Code::kUnreachable:
    case Code::kTimeout:
      return EPFSLNOIOD;
    case Code::kMemberLost:
    case Code::kIo:
    case Code::kLost:
    case Code::kCorrupt:
    case Code::kVersion:
    case Code::kStale:
      return EPFSLREMOTE;
    default:
      return to_errno(code);
  }
}

}  // namespace

Error pfs_error(int number, std::string detail) {
  return {static_cast<Code>(kErrnoAsCode + number), std::move(detail)};
}

long report_in_errno(const Error& error) {
  last_failure.number = errno_of(error.code);
  std::snprintf(last_failure.detail.data(), last_failure.detail.size(), "%s%s",
                error.message.c_str(), error.uncertain ? " (outcome unknown)" : "");
  errno = last_failure.number;
  return -1;
}

long or_exit(const char* call, long result) {
  if (result >= 0) return result;
  // For a code of the system, pfslib_perror would not say which file or server it is about.
  if (errno < kFirstErrno && last_failure.detail[0] != '\0') {
    std::fprintf(stderr, "%s: %s\n", call, last_failure.detail.data());
  } else {
    pfslib_perror(call);
  }
  std::exit(EXIT_FAILURE);
}

}  // namespace adios::pfslib

void pfslib_perror(const char* text) {
  using namespace adios::pfslib;
  const int number = errno;
  if (number < kFirstErrno || number > EPFSLCHLDSIG) return std::perror(text);
  const bool has_text = text != nullptr && *text != '\0';
  const bool has_detail = number == last_failure.number && last_failure.detail[0] != '\0';
  std::fprintf(stderr, "%s%sPFSLib: %s%s%s\n", has_text ? text : "", has_text ? ": " : "",
               kErrnoTexts[number - kFirstErrno], has_detail ? ": " : "",
               has_detail ? last_failure.detail.data() : "");
  errno = number;
}
