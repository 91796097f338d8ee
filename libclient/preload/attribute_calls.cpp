// Calls that read and change what is known about a file or its file system.

#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/time.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <utime.h>

#include <algorithm>

#include "libclient/preload/route.hpp"

namespace adios::preload {
namespace {

/// "ADIO", as statfs reports it.
constexpr long kFileSystemType = 0x4144494f;

using Times = std::array<timespec, 2>;

/// Leaves a null pointer for libc to refuse.
template <class T>
Call filling(Op op, T* value) {
  return {.op = op, .output = value != nullptr ? output_of(*value) : std::span<std::byte>()};
}

statx_timestamp stamp(timespec time) { return {time.tv_sec, static_cast<uint32_t>(time.tv_nsec)}; }

struct statx to_statx(const struct stat& from) {
  struct statx to{};
  to.stx_mask = STATX_BASIC_STATS;
  to.stx_blksize = static_cast<uint32_t>(from.st_blksize);
  to.stx_nlink = static_cast<uint32_t>(from.st_nlink);
  to.stx_uid = from.st_uid;
  to.stx_gid = from.st_gid;
  to.stx_mode = static_cast<uint16_t>(from.st_mode);
  to.stx_ino = from.st_ino;
  to.stx_size = from.st_size;
  to.stx_blocks = from.st_blocks;
  to.stx_atime = stamp(from.st_atim);
  to.stx_ctime = stamp(from.st_ctim);
  to.stx_mtime = stamp(from.st_mtim);
  to.stx_rdev_major = major(from.st_rdev);
  to.stx_rdev_minor = minor(from.st_rdev);
  to.stx_dev_major = major(from.st_dev);
  to.stx_dev_minor = minor(from.st_dev);
  return to;
}

template <class Local>
int stat_file_system(Route route, struct statfs* to, const Local& local) {
  struct statvfs from{};
  if (!route.served(filling(Op::kStatVfs, &from))) return local(route.path());
  if (route.result() < 0) return -1;
  *to = {.f_type = kFileSystemType,
         .f_bsize = static_cast<long>(from.f_bsize),
         .f_blocks = from.f_blocks,
         .f_bfree = from.f_bfree,
         .f_bavail = from.f_bavail,
         .f_files = from.f_files,
         .f_ffree = from.f_ffree,
         .f_namelen = static_cast<long>(from.f_namemax),
         .f_frsize = static_cast<long>(from.f_frsize)};
  return 0;
}

Call setting_times(const timespec* times) {
  static constexpr Times kNow{{{0, UTIME_NOW}, {0, UTIME_NOW}}};
  return {.op = Op::kSetTimes,
          .input = std::as_bytes(std::span(times != nullptr ? times : kNow.data(), 2))};
}

/// Null, for now, stays null.
const timespec* in_nanoseconds(const timeval* times, Times& room) {
  if (times == nullptr) return nullptr;
  for (size_t i = 0; i < room.size(); ++i) {
    room[i] = {times[i].tv_sec, std::clamp<long>(times[i].tv_usec, -1, 1'000'000) * 1000};
  }
  return room.data();
}

Call reading_xattr(Op op, const char* name, void* value, size_t room) {
  room = std::min(room, kDataBytes);
  return {.op = op,
          .arguments = {static_cast<int64_t>(room)},
          .text = name,
          .output = {static_cast<std::byte*>(value), room}};
}

Call setting_xattr(const char* name, const void* value, size_t bytes, int flags) {
  return {.op = Op::kSetXattr,
          .arguments = {flags},
          .text = name,
          .input = {static_cast<const std::byte*>(value), bytes}};
}

/// For the calls that have no *at form: `local` takes the path, and then `rest`.
template <class Local, class... Rest>
auto by_path(const char* path, int flags, const Call& call, Local local, Rest... rest) {
  return at(AT_FDCWD, path, flags, call,
            [&](int, const char* name) { return local(name, rest...); });
}

template <class Local, class... Rest>
auto by_fd(int fd, const Call& call, Local local, Rest... rest) {
  return on(fd, call, [&] { return local(fd, rest...); });
}

long island_limit(int which) {
  switch (which) {
    case _PC_NAME_MAX:
      return 255;
    case _PC_PATH_MAX:
      return kPathBytes;
    case _PC_FILESIZEBITS:
      return 64;
    case _PC_NO_TRUNC:
    case _PC_CHOWN_RESTRICTED:
    case _PC_2_SYMLINKS:
      return 1;
    default:
      return -1;  // With errno as it was: there is no such limit.
  }
}

}  // namespace

ADIOS_INTERPOSE_64(int, fstatat, (int dirfd, const char* path, struct stat* status, int flags)) {
  return at(dirfd, path, flags, filling(Op::kStat, status),
            [&](int fd, const char* name) { return ADIOS_NEXT(fstatat)(fd, name, status, flags); });
}
ADIOS_INTERPOSE_64(int, stat, (const char* path, struct stat* status)) {
  return adfs_fstatat(AT_FDCWD, path, status, 0);
}
ADIOS_INTERPOSE_64(int, lstat, (const char* path, struct stat* status)) {
  return adfs_fstatat(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW);
}
ADIOS_INTERPOSE_64(int, fstat, (int fd, struct stat* status)) {
  return by_fd(fd, filling(Op::kStat, status), ADIOS_NEXT(fstat), status);
}

// What programs that were built before glibc 2.33 call.
ADIOS_INTERPOSE_64(int, __fxstatat, (int, int fd, const char* path, struct stat* to, int flags)) {
  return adfs_fstatat(fd, path, to, flags);
}
ADIOS_INTERPOSE_64(int, __xstat, (int, const char* path, struct stat* status)) {
  return adfs_stat(path, status);
}
ADIOS_INTERPOSE_64(int, __lxstat, (int, const char* path, struct stat* status)) {
  return adfs_lstat(path, status);
}
ADIOS_INTERPOSE_64(int, __fxstat, (int, int fd, struct stat* status)) {
  return adfs_fstat(fd, status);
}

ADIOS_INTERPOSE(int, statx,
                (int dirfd, const char* path, int flags, unsigned mask, struct statx* to)) {
  struct stat status{};
  Route route(dirfd, path, flags);
  if (!route.served(filling(Op::kStat, &status))) {
    return ADIOS_NEXT(statx)(route.dirfd(), route.path(), flags, mask, to);
  }
  if (route.result() < 0) return -1;
  *to = to_statx(status);
  return 0;
}

ADIOS_INTERPOSE_64(int, statvfs, (const char* path, struct statvfs* space)) {
  return by_path(path, 0, filling(Op::kStatVfs, space), ADIOS_NEXT(statvfs), space);
}
ADIOS_INTERPOSE_64(int, fstatvfs, (int fd, struct statvfs* space)) {
  return by_fd(fd, filling(Op::kStatVfs, space), ADIOS_NEXT(fstatvfs), space);
}
ADIOS_INTERPOSE_64(int, statfs, (const char* path, struct statfs* space)) {
  return stat_file_system({AT_FDCWD, path}, space,
                          [&](const char* name) { return ADIOS_NEXT(statfs)(name, space); });
}
ADIOS_INTERPOSE_64(int, fstatfs, (int fd, struct statfs* space)) {
  if (fd < 0) return refuse(EBADF);
  return stat_file_system({fd, "", AT_EMPTY_PATH}, space,
                          [&](const char*) { return ADIOS_NEXT(fstatfs)(fd, space); });
}

ADIOS_INTERPOSE(long, pathconf, (const char* path, int which)) {
  Route route(AT_FDCWD, path);
  if (!route.served({Op::kAccess, {F_OK}})) return ADIOS_NEXT(pathconf)(route.path(), which);
  return route.result() < 0 ? -1 : island_limit(which);
}
ADIOS_INTERPOSE(long, fpathconf, (int fd, int which)) {
  return identify(fd) ? island_limit(which) : ADIOS_NEXT(fpathconf)(fd, which);
}

ADIOS_INTERPOSE(int, faccessat, (int dirfd, const char* path, int mode, int flags)) {
  return at(dirfd, path, flags, {Op::kAccess, {mode}},
            [&](int fd, const char* name) { return ADIOS_NEXT(faccessat)(fd, name, mode, flags); });
}
ADIOS_INTERPOSE(int, access, (const char* path, int mode)) {
  return by_path(path, 0, {Op::kAccess, {mode}}, ADIOS_NEXT(access), mode);
}
ADIOS_INTERPOSE(int, euidaccess, (const char* path, int mode)) {
  return by_path(path, 0, {Op::kAccess, {mode}}, ADIOS_NEXT(euidaccess), mode);
}
ADIOS_ALIAS(eaccess, euidaccess);

ADIOS_INTERPOSE(int, fchmodat, (int dirfd, const char* path, mode_t mode, int flags)) {
  return at(dirfd, path, flags, {Op::kSetMode, {mode}},
            [&](int fd, const char* name) { return ADIOS_NEXT(fchmodat)(fd, name, mode, flags); });
}
ADIOS_INTERPOSE(int, chmod, (const char* path, mode_t mode)) {
  return adfs_fchmodat(AT_FDCWD, path, mode, 0);
}
ADIOS_INTERPOSE(int, lchmod, (const char* path, mode_t mode)) {
  return adfs_fchmodat(AT_FDCWD, path, mode, AT_SYMLINK_NOFOLLOW);
}
ADIOS_INTERPOSE(int, fchmod, (int fd, mode_t mode)) {
  return by_fd(fd, {Op::kSetMode, {mode}}, ADIOS_NEXT(fchmod), mode);
}

ADIOS_INTERPOSE(int, fchownat, (int dirfd, const char* path, uid_t uid, gid_t gid, int flags)) {
  return at(dirfd, path, flags, {Op::kSetOwner, {uid, gid}}, [&](int fd, const char* name) {
    return ADIOS_NEXT(fchownat)(fd, name, uid, gid, flags);
  });
}
ADIOS_INTERPOSE(int, chown, (const char* path, uid_t uid, gid_t gid)) {
  return adfs_fchownat(AT_FDCWD, path, uid, gid, 0);
}
ADIOS_INTERPOSE(int, lchown, (const char* path, uid_t uid, gid_t gid)) {
  return adfs_fchownat(AT_FDCWD, path, uid, gid, AT_SYMLINK_NOFOLLOW);
}
ADIOS_INTERPOSE(int, fchown, (int fd, uid_t uid, gid_t gid)) {
  return by_fd(fd, {Op::kSetOwner, {uid, gid}}, ADIOS_NEXT(fchown), uid, gid);
}

ADIOS_INTERPOSE(int, utimensat, (int dirfd, const char* path, const timespec* times, int flags)) {
  return at(dirfd, path, flags, setting_times(times), [&](int fd, const char* name) {
    return ADIOS_NEXT(utimensat)(fd, name, times, flags);
  });
}
ADIOS_INTERPOSE(int, futimens, (int fd, const timespec* times)) {
  return by_fd(fd, setting_times(times), ADIOS_NEXT(futimens), times);
}
ADIOS_INTERPOSE(int, futimes, (int fd, const timeval* times)) {
  Times room;
  return adfs_futimens(fd, in_nanoseconds(times, room));
}
ADIOS_INTERPOSE(int, futimesat, (int dirfd, const char* path, const timeval* times)) {
  Times room;
  if (path == nullptr) return adfs_futimes(dirfd, times);
  return adfs_utimensat(dirfd, path, in_nanoseconds(times, room), 0);
}
ADIOS_INTERPOSE(int, utimes, (const char* path, const timeval* times)) {
  Times room;
  return adfs_utimensat(AT_FDCWD, path, in_nanoseconds(times, room), 0);
}
ADIOS_INTERPOSE(int, lutimes, (const char* path, const timeval* times)) {
  Times room;
  return adfs_utimensat(AT_FDCWD, path, in_nanoseconds(times, room), AT_SYMLINK_NOFOLLOW);
}
ADIOS_INTERPOSE(int, utime, (const char* path, const utimbuf* times)) {
  if (times == nullptr) return adfs_utimensat(AT_FDCWD, path, nullptr, 0);
  const Times exact{{{times->actime, 0}, {times->modtime, 0}}};
  return adfs_utimensat(AT_FDCWD, path, exact.data(), 0);
}

ADIOS_INTERPOSE_64(int, truncate, (const char* path, off_t size)) {
  return by_path(path, 0, {Op::kTruncate, {size}}, ADIOS_NEXT(truncate), size);
}

ADIOS_INTERPOSE(ssize_t, getxattr, (const char* path, const char* name, void* value, size_t room)) {
  return by_path(path, 0, reading_xattr(Op::kGetXattr, name, value, room), ADIOS_NEXT(getxattr),
                 name, value, room);
}
ADIOS_INTERPOSE(ssize_t, lgetxattr,
                (const char* path, const char* name, void* value, size_t room)) {
  return by_path(path, AT_SYMLINK_NOFOLLOW, reading_xattr(Op::kGetXattr, name, value, room),
                 ADIOS_NEXT(lgetxattr), name, value, room);
}
ADIOS_INTERPOSE(ssize_t, fgetxattr, (int fd, const char* name, void* value, size_t room)) {
  return by_fd(fd, reading_xattr(Op::kGetXattr, name, value, room), ADIOS_NEXT(fgetxattr), name,
               value, room);
}

ADIOS_INTERPOSE(ssize_t, listxattr, (const char* path, char* names, size_t room)) {
  return by_path(path, 0, reading_xattr(Op::kListXattrs, "", names, room), ADIOS_NEXT(listxattr),
                 names, room);
}
ADIOS_INTERPOSE(ssize_t, llistxattr, (const char* path, char* names, size_t room)) {
  return by_path(path, AT_SYMLINK_NOFOLLOW, reading_xattr(Op::kListXattrs, "", names, room),
                 ADIOS_NEXT(llistxattr), names, room);
}
ADIOS_INTERPOSE(ssize_t, flistxattr, (int fd, char* names, size_t room)) {
  return by_fd(fd, reading_xattr(Op::kListXattrs, "", names, room), ADIOS_NEXT(flistxattr), names,
               room);
}

ADIOS_INTERPOSE(int, setxattr,
                (const char* path, const char* name, const void* value, size_t bytes, int flags)) {
  return by_path(path, 0, setting_xattr(name, value, bytes, flags), ADIOS_NEXT(setxattr), name,
                 value, bytes, flags);
}
ADIOS_INTERPOSE(int, lsetxattr,
                (const char* path, const char* name, const void* value, size_t bytes, int flags)) {
  return by_path(path, AT_SYMLINK_NOFOLLOW, setting_xattr(name, value, bytes, flags),
                 ADIOS_NEXT(lsetxattr), name, value, bytes, flags);
}
ADIOS_INTERPOSE(int, fsetxattr,
                (int fd, const char* name, const void* value, size_t bytes, int flags)) {
  return by_fd(fd, setting_xattr(name, value, bytes, flags), ADIOS_NEXT(fsetxattr), name, value,
               bytes, flags);
}

ADIOS_INTERPOSE(int, removexattr, (const char* path, const char* name)) {
  return by_path(path, 0, {.op = Op::kRemoveXattr, .text = name}, ADIOS_NEXT(removexattr), name);
}
ADIOS_INTERPOSE(int, lremovexattr, (const char* path, const char* name)) {
  return by_path(path, AT_SYMLINK_NOFOLLOW, {.op = Op::kRemoveXattr, .text = name},
                 ADIOS_NEXT(lremovexattr), name);
}
ADIOS_INTERPOSE(int, fremovexattr, (int fd, const char* name)) {
  return by_fd(fd, {.op = Op::kRemoveXattr, .text = name}, ADIOS_NEXT(fremovexattr), name);
}

}  // namespace adios::preload
