#include "common/setup.hpp"

#include <fcntl.h>
#include <pwd.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>

#include "common/text.hpp"

namespace adios {
namespace {

std::string own_user() {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 4096> strings{};
  ::getpwuid_r(::geteuid(), &entry, strings.data(), strings.size(), &found);
  return found != nullptr ? found->pw_name : std::to_string(::geteuid());
}

}  // namespace

uint64_t descriptor_limit() {
  rlimit limit{};
  return ::getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

Result<> check_descriptor_limit(uint64_t needed, std::string_view who) {
  const uint64_t limit = descriptor_limit();
  if (limit >= needed) return {};
  return fail(Code::kConfig, "{} needs at least {} file descriptors, but may open only {}; {}", who,
              needed, limit, kMoreDescriptors);
}

Result<> make_writable_folder(const std::string& folder, std::string_view role) {
  std::error_code unmade;
  std::filesystem::create_directories(folder, unmade);
  if (!unmade && ::faccessat(AT_FDCWD, folder.c_str(), R_OK | W_OK | X_OK, AT_EACCESS) == 0) {
    return {};
  }
  const int cause = unmade ? unmade.value() : errno;
  Error error = from_errno(
      cause, fmt::format("cannot {} {} {}", unmade ? "make" : "write to", role, printable(folder)));
  if (cause == EROFS) {
    error.message += "; mount its disk read-write, or name another folder";
  } else if (cause == ENOTDIR || cause == EEXIST) {
    error.message += "; move the file that is in the way, or name another folder";
  } else if (unmade && cause == EACCES) {
    error.message +=
        fmt::format("; make it for user {} (mkdir, chown), or name another folder", own_user());
  } else {
    return with_access_cure(error, folder);
  }
  return error;
}

Error with_access_cure(Error error, const std::string& folder) {
  if (error.code != Code::kAccess) return error;
  error.message +=
      fmt::format("; run chown -R {} {}, and chmod -R u+rwX on it", own_user(), printable(folder));
  return error;
}

}  // namespace adios
