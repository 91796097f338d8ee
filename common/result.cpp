#include "common/result.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <system_error>

#include "common/setup.hpp"

namespace adios {
namespace {

struct Meaning {
  Code code;
  int number;
  std::string_view text;
};

// Where codes share an errno, from_errno takes the first.
constexpr std::array kMeanings{
    Meaning{Code::kInvalid, EINVAL, "invalid argument"},
    Meaning{Code::kNotFound, ENOENT, "no such file or directory"},
    Meaning{Code::kExists, EEXIST, "the name exists already"},
    Meaning{Code::kNotDirectory, ENOTDIR, "not a directory"},
    Meaning{Code::kIsDirectory, EISDIR, "is a directory"},
    Meaning{Code::kNotEmpty, ENOTEMPTY, "directory not empty"},
    Meaning{Code::kAccess, EACCES, "permission denied"},
    Meaning{Code::kNotPermitted, EPERM, "operation not permitted"},
    Meaning{Code::kNoSpace, ENOSPC, "no space left on device"},
    Meaning{Code::kNameTooLong, ENAMETOOLONG, "name too long"},
    Meaning{Code::kOverflow, EOVERFLOW, "value too large"},
    Meaning{Code::kLimit, EFBIG, "a limit was passed"},
    Meaning{Code::kBadHandle, EBADF, "bad handle"},
    Meaning{Code::kIo, EIO, "input/output error"},
    Meaning{Code::kLost, EIO, "stored data is lost"},
    Meaning{Code::kCorrupt, EIO, "damaged data"},
    Meaning{Code::kUnreachable, EHOSTUNREACH, "server unreachable"},
    Meaning{Code::kTimeout, ETIMEDOUT, "timed out"},
    Meaning{Code::kWrongKey, EKEYREJECTED, "wrong key"},
    Meaning{Code::kVersion, EPROTO, "unknown protocol or format version"},
    Meaning{Code::kConfig, EINVAL, "bad settings"},
    Meaning{Code::kUnsupported, EOPNOTSUPP, "not supported"},
    Meaning{Code::kBusy, EBUSY, "held by someone else"},
    Meaning{Code::kStale, ESTALE, "stale handle"},
    Meaning{Code::kLinkLoop, ELOOP, "too many levels of symbolic links"},
    Meaning{Code::kCancelled, ECANCELED, "cancelled"},
    Meaning{Code::kNoAttribute, ENODATA, "no such attribute"},
    Meaning{Code::kMemberLost, EOWNERDEAD, "a member of the group died"},
    Meaning{Code::kAgain, EAGAIN, "another change is under way"},
    Meaning{Code::kMismatch, EINVAL, "the members of the group made different calls"},
};

Meaning meaning_of(Code code) {
  const auto* found = std::ranges::find(kMeanings, code, &Meaning::code);
  return found != kMeanings.end() ? *found : Meaning{code, EIO, "unknown error"};
}

}  // namespace

int to_errno(Code code) { return meaning_of(code).number; }

std::string_view describe(Code code) { return meaning_of(code).text; }

Error Error::within(std::string_view context) const {
  return {code, fmt::format("{}: {}", context, message), uncertain};
}

Error fail(Code code) { return {code, std::string(describe(code))}; }

Error from_errno(int number, std::string_view what) {
  if (number == EMFILE) {
    return fail(Code::kIo, "{}: {}; {}", what, std::generic_category().message(number),
                kMoreDescriptors);
  }
  const auto* found =
      std::ranges::find(kMeanings, number == EDQUOT ? ENOSPC : number, &Meaning::number);
  return fail(found != kMeanings.end() ? found->code : Code::kIo, "{}: {}", what,
              std::generic_category().message(number));
}

void invariant_broken(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: invariant broken: %s\n", file, line, condition);
  std::abort();
}

}  // namespace adios
