// Calls that open, make, remove and resolve names.

#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "libclient/preload/route.hpp"

namespace adios::preload {
namespace {

constexpr int kTemporaryTries = 100;

/// In cp, which has one thread and opens each source just before it makes the copy.
constinit PathBuffer copy_source{};

void note_source(int dirfd, const char* path) {
  copy_source[0] = 0;
  if (path == nullptr || (*path != '/' && dirfd != AT_FDCWD)) return;
  if (*path != '/' && ADIOS_NEXT(getcwd)(copy_source.data(), kPathBytes) == nullptr) return;
  const size_t used = std::strlen(copy_source.data());
  std::snprintf(&copy_source[used], kPathBytes - used, "%s%s", used > 0 ? "/" : "", path);
}

bool takes_mode(int flags) { return (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE; }

int64_t masked(mode_t mode) { return mode & 07777U & ~creation_mask(); }

int open_at(int dirfd, const char* path, int flags, mode_t mode) {
  const bool stays =
      (flags & O_NOFOLLOW) != 0 || (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
  Route route(dirfd, path, stays ? AT_SYMLINK_NOFOLLOW : 0);
  const bool served = route.served(
      {.op = Op::kOpen, .arguments = {flags, masked(mode)}, .text = copy_source.data()});
  if ((flags & (O_ACCMODE | O_PATH | O_DIRECTORY)) == O_RDONLY &&
      std::strcmp(program_invocation_short_name, "cp") == 0) {
    note_source(route.dirfd(), served ? nullptr : route.path());
  }
  return served ? adopt(static_cast<int>(route.result()))
                : ADIOS_NEXT(openat)(route.dirfd(), route.path(), flags, mode);
}

/// For rename and link. `local` gets the two routes if both end outside the island.
template <class Local>
int between(Route from, Route to, Call call, const Local& local) {
  Located source;
  Located target;
  const bool from_island = from.served({.op = Op::kLocate, .output = output_of(source)});
  if (from_island && from.result() < 0) return -1;
  const bool to_island = to.served({.op = Op::kLocate, .output = output_of(target)});
  if (to_island && to.result() < 0) return -1;
  if (from_island != to_island) return refuse(EXDEV);
  if (!from_island) return local(from, to);
  call.input = input_of(target);
  return from.served(call) ? static_cast<int>(from.result()) : refuse(EXDEV);
}

/// Fills in the six Xs before the suffix until `make` finds the name free.
template <class Make, class Local>
int make_temporary(char* pattern, int suffix_bytes, const Make& make, const Local& local) {
  Route route(AT_FDCWD, pattern, AT_SYMLINK_NOFOLLOW);
  if (!route.served({Op::kLocate}) && route.path() == pattern) return local();
  constexpr std::string_view kLetters = "abcdefghijklmnopqrstuvwxyz0123456789";
  std::array<unsigned char, 6> random{};
  const size_t length = std::strlen(pattern);
  if (suffix_bytes < 0 || length < random.size() + suffix_bytes) return refuse(EINVAL);
  char* blank = pattern + length - suffix_bytes - random.size();
  if (std::strncmp(blank, "XXXXXX", random.size()) != 0) return refuse(EINVAL);
  for (int tries = 0; tries < kTemporaryTries; ++tries) {
    if (::getrandom(random.data(), random.size(), 0) < 0) return -1;
    for (size_t i = 0; i < random.size(); ++i) blank[i] = kLetters[random[i] % kLetters.size()];
    const int made = make();
    if (made >= 0 || errno != EEXIST) return made;
  }
  return -1;
}

/// As getcwd hands out a path: in `buffer`, or else in new memory.
char* hand_out(const PathBuffer& path, char* buffer, size_t room) {
  const size_t bytes = std::strlen(path.data()) + 1;
  if (buffer == nullptr && room == 0) room = bytes;
  if (room < bytes) {
    errno = room == 0 ? EINVAL : ERANGE;
    return nullptr;
  }
  if (buffer == nullptr) buffer = static_cast<char*>(std::malloc(room));
  if (buffer != nullptr) std::memcpy(buffer, path.data(), bytes);
  return buffer;
}

template <class Local>
int change_directory(Route route, const Local& local) {
  uint64_t id = 0;
  if (route.served({.op = Op::kEnter, .output = output_of(id)})) {
    return route.result() < 0 ? -1 : enter_island_directory(id);
  }
  if (local(route.path()) != 0) return -1;
  reread_cwd();
  return 0;
}

}  // namespace

// NOLINTNEXTLINE(bugprone-reserved-identifier): how libc ends a program that overran a buffer.
extern "C" [[noreturn]] void __chk_fail();

ADIOS_INTERPOSE_64(int, openat, (int dirfd, const char* path, int flags, ...)) {
  va_list rest;
  va_start(rest, flags);
  const mode_t mode = takes_mode(flags) ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return open_at(dirfd, path, flags, mode);
}

ADIOS_INTERPOSE_64(int, open, (const char* path, int flags, ...)) {
  va_list rest;
  va_start(rest, flags);
  const mode_t mode = takes_mode(flags) ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return open_at(AT_FDCWD, path, flags, mode);
}

ADIOS_INTERPOSE(int, __openat_2, (int dirfd, const char* path, int flags)) {
  if (takes_mode(flags)) __chk_fail();
  return open_at(dirfd, path, flags, 0);
}
ADIOS_ALIAS(__openat64_2, __openat_2);

ADIOS_INTERPOSE(int, __open_2, (const char* path, int flags)) {
  return adfs___openat_2(AT_FDCWD, path, flags);
}
ADIOS_ALIAS(__open64_2, __open_2);

ADIOS_INTERPOSE_64(int, creat, (const char* path, mode_t mode)) {
  return open_at(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC, mode);
}

ADIOS_INTERPOSE(int, mkdirat, (int dirfd, const char* path, mode_t mode)) {
  return at(dirfd, path, AT_SYMLINK_NOFOLLOW, {Op::kMakeNode, {S_IFDIR | (masked(mode) & 01777)}},
            [&](int fd, const char* name) { return ADIOS_NEXT(mkdirat)(fd, name, mode); });
}
ADIOS_INTERPOSE(int, mkdir, (const char* path, mode_t mode)) {
  return adfs_mkdirat(AT_FDCWD, path, mode);
}

ADIOS_INTERPOSE(int, mknodat, (int dirfd, const char* path, mode_t mode, dev_t device)) {
  const Call call{Op::kMakeNode, {(mode & S_IFMT) | masked(mode), static_cast<int64_t>(device)}};
  return at(dirfd, path, AT_SYMLINK_NOFOLLOW, call,
            [&](int fd, const char* name) { return ADIOS_NEXT(mknodat)(fd, name, mode, device); });
}
ADIOS_INTERPOSE(int, mknod, (const char* path, mode_t mode, dev_t device)) {
  return adfs_mknodat(AT_FDCWD, path, mode, device);
}
ADIOS_INTERPOSE(int, mkfifoat, (int dirfd, const char* path, mode_t mode)) {
  return adfs_mknodat(dirfd, path, mode | S_IFIFO, 0);
}
ADIOS_INTERPOSE(int, mkfifo, (const char* path, mode_t mode)) {
  return adfs_mkfifoat(AT_FDCWD, path, mode);
}

ADIOS_INTERPOSE(int, symlinkat, (const char* target, int dirfd, const char* path)) {
  return at(dirfd, path, AT_SYMLINK_NOFOLLOW,
            {.op = Op::kMakeNode, .arguments = {S_IFLNK}, .text = target},
            [&](int fd, const char* name) { return ADIOS_NEXT(symlinkat)(target, fd, name); });
}
ADIOS_INTERPOSE(int, symlink, (const char* target, const char* path)) {
  return adfs_symlinkat(target, AT_FDCWD, path);
}

ADIOS_INTERPOSE(ssize_t, readlinkat, (int dirfd, const char* path, char* target, size_t room)) {
  const Call call{.op = Op::kReadLink,
                  .arguments = {static_cast<int64_t>(room)},
                  .output = std::as_writable_bytes(std::span(target, room))};
  return at(
      dirfd, path, AT_SYMLINK_NOFOLLOW | (dirfd == AT_FDCWD ? 0 : AT_EMPTY_PATH), call,
      [&](int fd, const char* name) { return ADIOS_NEXT(readlinkat)(fd, name, target, room); });
}
ADIOS_INTERPOSE(ssize_t, readlink, (const char* path, char* target, size_t room)) {
  return adfs_readlinkat(AT_FDCWD, path, target, room);
}
ADIOS_INTERPOSE(ssize_t, __readlinkat_chk,
                (int dirfd, const char* path, char* target, size_t bytes, size_t room)) {
  if (bytes > room) __chk_fail();
  return adfs_readlinkat(dirfd, path, target, bytes);
}
ADIOS_INTERPOSE(ssize_t, __readlink_chk,
                (const char* path, char* target, size_t bytes, size_t room)) {
  return adfs___readlinkat_chk(AT_FDCWD, path, target, bytes, room);
}

ADIOS_INTERPOSE(int, unlinkat, (int dirfd, const char* path, int flags)) {
  return at(dirfd, path, AT_SYMLINK_NOFOLLOW, {Op::kRemove, {flags & AT_REMOVEDIR}},
            [&](int fd, const char* name) { return ADIOS_NEXT(unlinkat)(fd, name, flags); });
}
ADIOS_INTERPOSE(int, unlink, (const char* path)) { return adfs_unlinkat(AT_FDCWD, path, 0); }
ADIOS_INTERPOSE(int, rmdir, (const char* path)) {
  return adfs_unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}
ADIOS_INTERPOSE(int, remove, (const char* path)) {
  if (adfs_unlink(path) == 0) return 0;
  return errno == EISDIR ? adfs_rmdir(path) : -1;
}

ADIOS_INTERPOSE(int, renameat2,
                (int from_dirfd, const char* from, int to_dirfd, const char* to, unsigned flags)) {
  return between({from_dirfd, from, AT_SYMLINK_NOFOLLOW}, {to_dirfd, to, AT_SYMLINK_NOFOLLOW},
                 {Op::kRename, {flags}}, [&](const Route& old_name, const Route& new_name) {
                   return ADIOS_NEXT(renameat2)(old_name.dirfd(), old_name.path(), new_name.dirfd(),
                                                new_name.path(), flags);
                 });
}
ADIOS_INTERPOSE(int, renameat, (int from_dirfd, const char* from, int to_dirfd, const char* to)) {
  return adfs_renameat2(from_dirfd, from, to_dirfd, to, 0);
}
ADIOS_INTERPOSE(int, rename, (const char* from, const char* to)) {
  return adfs_renameat2(AT_FDCWD, from, AT_FDCWD, to, 0);
}

ADIOS_INTERPOSE(int, linkat,
                (int from_dirfd, const char* from, int to_dirfd, const char* to, int flags)) {
  const int how =
      (flags & AT_EMPTY_PATH) | ((flags & AT_SYMLINK_FOLLOW) != 0 ? 0 : AT_SYMLINK_NOFOLLOW);
  return between({from_dirfd, from, how}, {to_dirfd, to, AT_SYMLINK_NOFOLLOW}, {Op::kLink},
                 [&](const Route& old_name, const Route& new_name) {
                   return ADIOS_NEXT(linkat)(old_name.dirfd(), old_name.path(), new_name.dirfd(),
                                             new_name.path(), flags);
                 });
}
ADIOS_INTERPOSE(int, link, (const char* from, const char* to)) {
  return adfs_linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

ADIOS_INTERPOSE_64(int, mkostemps, (char* pattern, int suffix_bytes, int flags)) {
  const int all_flags = (flags & ~O_ACCMODE) | O_RDWR | O_CREAT | O_EXCL;
  return make_temporary(
      pattern, suffix_bytes, [&] { return open_at(AT_FDCWD, pattern, all_flags, 0600); },
      [&] { return ADIOS_NEXT(mkostemps)(pattern, suffix_bytes, flags); });
}
ADIOS_INTERPOSE_64(int, mkostemp, (char* pattern, int flags)) {
  return adfs_mkostemps(pattern, 0, flags);
}
ADIOS_INTERPOSE_64(int, mkstemps, (char* pattern, int suffix_bytes)) {
  return adfs_mkostemps(pattern, suffix_bytes, 0);
}
ADIOS_INTERPOSE_64(int, mkstemp, (char* pattern)) { return adfs_mkostemps(pattern, 0, 0); }

ADIOS_INTERPOSE(char*, mkdtemp, (char* pattern)) {
  const int made = make_temporary(
      pattern, 0, [&] { return adfs_mkdir(pattern, 0700); },
      [&] { return ADIOS_NEXT(mkdtemp)(pattern) != nullptr ? 0 : -1; });
  return made == 0 ? pattern : nullptr;
}

ADIOS_INTERPOSE(int, chdir, (const char* path)) {
  return change_directory({AT_FDCWD, path}, ADIOS_NEXT(chdir));
}

ADIOS_INTERPOSE(int, fchdir, (int fd)) {
  if (fd < 0) return refuse(EBADF);
  return change_directory({fd, "", AT_EMPTY_PATH},
                          [&](const char*) { return ADIOS_NEXT(fchdir)(fd); });
}

ADIOS_INTERPOSE(char*, realpath, (const char* path, char* buffer)) {
  PathBuffer found;
  Route route(AT_FDCWD, path);
  if (!route.served({.op = Op::kRealPath, .output = output_of(found)})) {
    return ADIOS_NEXT(realpath)(route.path(), buffer);
  }
  return route.result() < 0 ? nullptr : hand_out(found, buffer, buffer != nullptr ? kPathBytes : 0);
}
ADIOS_INTERPOSE(char*, __realpath_chk, (const char* path, char* buffer, size_t room)) {
  if (room < kPathBytes) __chk_fail();
  return adfs_realpath(path, buffer);
}
ADIOS_INTERPOSE(char*, canonicalize_file_name, (const char* path)) {
  return adfs_realpath(path, nullptr);
}

ADIOS_INTERPOSE(char*, getcwd, (char* buffer, size_t room)) {
  if (island_cwd() == 0) return ADIOS_NEXT(getcwd)(buffer, room);
  PathBuffer found;
  return adfs_realpath(".", found.data()) != nullptr ? hand_out(found, buffer, room) : nullptr;
}
ADIOS_INTERPOSE(char*, __getcwd_chk, (char* buffer, size_t bytes, size_t room)) {
  if (bytes > room) __chk_fail();
  return adfs_getcwd(buffer, bytes);
}
ADIOS_INTERPOSE(char*, get_current_dir_name, ()) {
  return island_cwd() == 0 ? ADIOS_NEXT(get_current_dir_name)() : adfs_getcwd(nullptr, 0);
}

}  // namespace adios::preload
