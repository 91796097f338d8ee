#include "libclient/preload/route.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

namespace adios::preload {
namespace {

constexpr int kMaxDetours = 40;

bool ends_name(const char* at) { return *at == '/' || *at == 0; }

bool stat_folder(int dirfd, std::string_view folder, struct stat& status) {
  if (folder.size() + 2 > kPathBytes) return false;
  PathBuffer path;
  std::memcpy(std::ranges::copy(folder, path.data()).out, ".", 2);
  return ADIOS_NEXT(fstatat)(dirfd, path.data(), &status, 0) == 0;
}

/// What follows adios_dir in a path that starts outside the island; null if it does not get there.
/// Only a path that has the last name of adios_dir in it costs a system call.
const char* past_entrance(int dirfd, const char* path) {
  const std::string_view dir = adios_dir();
  if (std::string_view(path).starts_with(dir) && ends_name(path + dir.size())) {
    return path + dir.size();
  }
  const std::string_view parent(dir.begin(), dir.begin() + dir.rfind('/') + 1);
  const char* name = parent.end();
  for (const char* at = std::strstr(path, name); at != nullptr; at = std::strstr(at + 1, name)) {
    const char* rest = at + (dir.size() - parent.size());
    if ((at != path && at[-1] != '/') || !ends_name(rest)) continue;
    struct stat here{};
    struct stat wanted{};
    if (stat_folder(dirfd, {path, at}, here) && stat_folder(AT_FDCWD, parent, wanted) &&
        here.st_dev == wanted.st_dev && here.st_ino == wanted.st_ino) {
      return rest;
    }
  }
  return nullptr;
}

/// The descriptor that a path like /dev/stdout or /dev/fd/3/name starts with, or -1.
int named_descriptor(const char* path, const char*& rest) {
  int standard = 0;
  for (const std::string_view name : {"/dev/stdin", "/dev/stdout", "/dev/stderr"}) {
    rest = "";
    if (name == path) return standard;
    ++standard;
  }
  for (const std::string_view folder : {"/dev/fd/", "/proc/self/fd/"}) {
    if (!std::string_view(path).starts_with(folder)) continue;
    char* end = nullptr;
    const long fd = std::strtol(path + folder.size(), &end, 10);
    rest = end;
    if (end != path + folder.size() && ends_name(end) && fd <= INT32_MAX) {
      return static_cast<int>(fd);
    }
  }
  return -1;
}

}  // namespace

bool Route::find(Subject& subject) const {
  const bool may_be_empty = (flags_ & AT_EMPTY_PATH) != 0;
  if ((path_ == nullptr || *path_ == 0) && !may_be_empty) return false;
  subject = {.path = path_ != nullptr ? path_ : ""};
  if (*subject.path != '/') {
    subject.open = identify(dirfd_);
    if (dirfd_ == AT_FDCWD) subject.directory = island_cwd();
    if (subject.open || subject.directory != 0) return true;
  }
  const char* rest = nullptr;
  subject.open = identify(named_descriptor(subject.path, rest));
  if (subject.open && *rest == 0 && (flags_ & AT_SYMLINK_NOFOLLOW) != 0) return false;
  if (!subject.open) rest = past_entrance(dirfd_, subject.path);
  if (rest == nullptr) return false;
  subject.path = *rest == 0 && !subject.open ? "." : rest;
  return true;
}

bool Route::served(Call call) {
  call.follow = (flags_ & AT_SYMLINK_NOFOLLOW) == 0;
  for (int detours = 0; detours < kMaxDetours; ++detours) {
    const int saved = errno;
    Subject subject;
    const bool found = find(subject);
    errno = saved;
    if (!found) return false;
    result_ = ask(subject, call, &elsewhere_);
    if (result_ != kElsewhere) return true;
    dirfd_ = AT_FDCWD;
    path_ = elsewhere_.data();
  }
  result_ = refuse(ELOOP);
  return true;
}

}  // namespace adios::preload
