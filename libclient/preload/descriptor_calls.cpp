// Calls on an open descriptor. Those that are missing here meet the socket behind it, which gives
// the right refusal by itself: ENODEV to mmap, ENOTTY to isatty, EXDEV to a clone.

#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "libclient/preload/route.hpp"

namespace adios::preload {
namespace {

/// By descriptor, the handles that the agent has allowed to take writes down their socket.
constinit std::array<std::atomic<uint64_t>, 64> streaming{};
constinit std::atomic<int> highest_written = STDERR_FILENO;
constinit std::atomic<bool> exiting = false;

/// Repeats `step(done, bytes)` for windows of a transfer, until one falls short.
template <class Step>
ssize_t in_windows(size_t total, const Step& step) {
  size_t done = 0;
  do {
    const size_t bytes = std::min(total - done, kDataBytes);
    const int64_t moved = step(done, bytes);
    if (moved < 0) return done > 0 ? static_cast<ssize_t>(done) : -1;
    done += moved;
    if (static_cast<size_t>(moved) < bytes) break;
  } while (done < total);
  return static_cast<ssize_t>(done);
}

off_t advanced(off_t offset, size_t bytes) {
  return offset == kAtOffset ? offset : offset + static_cast<off_t>(bytes);
}

ssize_t read_island(Identity open, void* memory, size_t total, off_t offset) {
  return in_windows(total, [&](size_t done, size_t bytes) {
    return ask(open, {.op = Op::kRead,
                      .arguments = {advanced(offset, done), static_cast<int64_t>(bytes)},
                      .output = {static_cast<std::byte*>(memory) + done, bytes}});
  });
}

/// Not into the very file that has failed, where it would raise SIGPIPE.
void warn_of_loss(Identity open, int cause) {
  if (identify(STDERR_FILENO).handle == open.handle) return;
  warn("written data may not have reached the island", std::strerror(cause));
}

/// Locks stay until the process has ended, since more may yet be written under them.
void store_at_exit(Identity open) {
  if (ask(open, {Op::kStore}) < 0) warn_of_loss(open, errno);
}

ssize_t write_island(int fd, Identity open, const void* memory, size_t total, off_t offset) {
  std::atomic<uint64_t>& allowed = streaming[fd % streaming.size()];
  if (offset == kAtOffset && total <= kStreamedWriteBytes && allowed == open.handle && !exiting) {
    // After a failure the agent shuts the socket, and the request below learns the cause.
    const int saved = errno;
    const ssize_t sent = ::send(fd, memory, total, MSG_NOSIGNAL);
    if (sent >= 0) return sent;
    errno = saved;
  }
  if (fd > highest_written) highest_written = fd;
  const ssize_t written = in_windows(total, [&](size_t done, size_t bytes) {
    Call call{.op = Op::kWrite,
              .arguments = {advanced(offset, done)},
              .input = {static_cast<const std::byte*>(memory) + done, bytes}};
    const int64_t result = ask(Subject{open}, call);
    allowed = call.may_stream ? open.handle : 0;
    return result;
  });
  if (exiting) store_at_exit(open);
  return written;
}

/// Goes through one buffer, so that an append stays in one piece.
ssize_t transfer_vector(int fd, Identity open, const iovec* parts, int count, off_t offset,
                        bool writes) {
  if (count < 0 || count > IOV_MAX) return refuse(EINVAL);
  const std::span vector(parts, count);
  size_t total = 0;
  for (const iovec& part : vector) {
    if (part.iov_len > SSIZE_MAX - total) return refuse(EINVAL);
    total += part.iov_len;
  }
  auto* buffer = static_cast<char*>(std::malloc(total + 1));
  if (buffer == nullptr) return -1;
  ssize_t moved = writes ? static_cast<ssize_t>(total) : read_island(open, buffer, total, offset);
  size_t done = 0;
  for (const iovec& part : vector) {
    const size_t bytes = std::min(part.iov_len, std::max<ssize_t>(moved, 0) - done);
    auto* memory = static_cast<char*>(part.iov_base);
    std::copy_n(writes ? memory : buffer + done, bytes, writes ? buffer + done : memory);
    done += bytes;
  }
  if (writes) moved = write_island(fd, open, buffer, total, offset);
  std::free(buffer);
  return moved;
}

/// A program need not close its files. libc flushes its streams after this, hence `exiting`.
[[gnu::destructor]] void store_all() {
  if (identify(STDOUT_FILENO)) ::fflush_unlocked(stdout);
  exiting = true;
  for (int fd = STDOUT_FILENO; fd <= highest_written; ++fd) {
    if (const Identity open = identify(fd)) store_at_exit(open);
  }
}

/// dup2 closes its target without a word, though locks and delayed writes are still due.
template <class Duplicate>
int displace(int from, int to, const Duplicate& duplicate) {
  const int saved = errno;
  const Identity open = identify(to);
  const bool closes = open && from != to && ADIOS_NEXT(fcntl)(from, F_GETFD) >= 0;
  const int failure = closes && ask(open, {Op::kClosing}) < 0 ? errno : 0;
  errno = saved;
  if (duplicate() < 0) return -1;
  if (failure != 0) warn_of_loss(open, failure);
  return adopt(to);
}

}  // namespace

// NOLINTNEXTLINE(bugprone-reserved-identifier): how libc ends a program that overran a buffer.
extern "C" [[noreturn]] void __chk_fail();

ADIOS_INTERPOSE(ssize_t, read, (int fd, void* memory, size_t bytes)) {
  const Identity open = identify(fd);
  return open ? read_island(open, memory, bytes, kAtOffset) : ADIOS_NEXT(read)(fd, memory, bytes);
}

ADIOS_INTERPOSE(ssize_t, write, (int fd, const void* memory, size_t bytes)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(write)(fd, memory, bytes);
  return write_island(fd, open, memory, bytes, kAtOffset);
}

ADIOS_INTERPOSE_64(ssize_t, pread, (int fd, void* memory, size_t bytes, off_t offset)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(pread)(fd, memory, bytes, offset);
  return offset < 0 ? refuse(EINVAL) : read_island(open, memory, bytes, offset);
}

ADIOS_INTERPOSE_64(ssize_t, pwrite, (int fd, const void* memory, size_t bytes, off_t offset)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(pwrite)(fd, memory, bytes, offset);
  return offset < 0 ? refuse(EINVAL) : write_island(fd, open, memory, bytes, offset);
}

ADIOS_INTERPOSE(ssize_t, __read_chk, (int fd, void* memory, size_t bytes, size_t room)) {
  if (bytes > room) __chk_fail();
  return adfs_read(fd, memory, bytes);
}

ADIOS_INTERPOSE(ssize_t, __pread_chk, (int fd, void* memory, size_t bytes, off_t at, size_t room)) {
  if (bytes > room) __chk_fail();
  return adfs_pread(fd, memory, bytes, at);
}
ADIOS_ALIAS(__pread64_chk, __pread_chk);

ADIOS_INTERPOSE(ssize_t, readv, (int fd, const iovec* parts, int count)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(readv)(fd, parts, count);
  return transfer_vector(fd, open, parts, count, kAtOffset, false);
}

ADIOS_INTERPOSE(ssize_t, writev, (int fd, const iovec* parts, int count)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(writev)(fd, parts, count);
  return transfer_vector(fd, open, parts, count, kAtOffset, true);
}

ADIOS_INTERPOSE_64(ssize_t, preadv, (int fd, const iovec* parts, int count, off_t offset)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(preadv)(fd, parts, count, offset);
  return offset < 0 ? refuse(EINVAL) : transfer_vector(fd, open, parts, count, offset, false);
}

ADIOS_INTERPOSE_64(ssize_t, pwritev, (int fd, const iovec* parts, int count, off_t offset)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(pwritev)(fd, parts, count, offset);
  return offset < 0 ? refuse(EINVAL) : transfer_vector(fd, open, parts, count, offset, true);
}

ADIOS_INTERPOSE(ssize_t, preadv2, (int fd, const iovec* parts, int count, off_t at, int flags)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(preadv2)(fd, parts, count, at, flags);
  return flags != 0 ? refuse(EOPNOTSUPP) : transfer_vector(fd, open, parts, count, at, false);
}
ADIOS_ALIAS(preadv64v2, preadv2);

ADIOS_INTERPOSE(ssize_t, pwritev2, (int fd, const iovec* parts, int count, off_t at, int flags)) {
  const Identity open = identify(fd);
  if (!open) return ADIOS_NEXT(pwritev2)(fd, parts, count, at, flags);
  return flags != 0 ? refuse(EOPNOTSUPP) : transfer_vector(fd, open, parts, count, at, true);
}
ADIOS_ALIAS(pwritev64v2, pwritev2);

ADIOS_INTERPOSE_64(off_t, lseek, (int fd, off_t offset, int whence)) {
  return on(fd, {Op::kSeek, {offset, whence}},
            [&] { return ADIOS_NEXT(lseek)(fd, offset, whence); });
}

ADIOS_INTERPOSE(int, close, (int fd)) {
  const Identity open = identify(fd);
  const int failure = open && ask(open, {Op::kClosing}) < 0 ? errno : 0;
  const int closed = ADIOS_NEXT(close)(fd);
  return failure != 0 ? refuse(failure) : closed;
}

ADIOS_INTERPOSE(int, dup, (int fd)) { return adopt(ADIOS_NEXT(dup)(fd)); }

ADIOS_INTERPOSE(int, dup2, (int from, int to)) {
  return displace(from, to, [&] { return ADIOS_NEXT(dup2)(from, to); });
}

ADIOS_INTERPOSE(int, dup3, (int from, int to, int flags)) {
  return displace(from, to, [&] { return ADIOS_NEXT(dup3)(from, to, flags); });
}

ADIOS_INTERPOSE(int, fsync, (int fd)) {
  return on(fd, {Op::kSync}, [&] { return ADIOS_NEXT(fsync)(fd); });
}

ADIOS_INTERPOSE(int, fdatasync, (int fd)) {
  return on(fd, {Op::kSync}, [&] { return ADIOS_NEXT(fdatasync)(fd); });
}

ADIOS_INTERPOSE(int, syncfs, (int fd)) {
  if (!identify(fd)) return ADIOS_NEXT(syncfs)(fd);
  return refuse(EOPNOTSUPP);
}

ADIOS_INTERPOSE_64(int, ftruncate, (int fd, off_t size)) {
  return on(fd, {Op::kResize, {size}}, [&] { return ADIOS_NEXT(ftruncate)(fd, size); });
}

ADIOS_INTERPOSE_64(int, fallocate, (int fd, int mode, off_t offset, off_t bytes)) {
  return on(fd, {Op::kAllocate, {mode, offset, bytes}},
            [&] { return ADIOS_NEXT(fallocate)(fd, mode, offset, bytes); });
}

ADIOS_INTERPOSE_64(int, posix_fallocate, (int fd, off_t offset, off_t bytes)) {
  if (!identify(fd)) return ADIOS_NEXT(posix_fallocate)(fd, offset, bytes);
  return adfs_fallocate(fd, 0, offset, bytes) == 0 ? 0 : errno;
}

ADIOS_INTERPOSE(int, flock, (int fd, int operation)) {
  return on(fd, {Op::kLockFile, {operation}}, [&] { return ADIOS_NEXT(flock)(fd, operation); });
}

ADIOS_INTERPOSE_64(int, fcntl, (int fd, int command, ...)) {
  va_list rest;
  va_start(rest, command);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  const auto local = [&] { return ADIOS_NEXT(fcntl)(fd, command, argument); };
  switch (command) {
    case F_GETFL:
      return on(fd, {Op::kGetFlags}, local);
    case F_SETFL:
      return on(fd, {Op::kSetFlags, {reinterpret_cast<intptr_t>(argument)}}, local);
    case F_GETLK:
    case F_SETLK:
    case F_SETLKW:
    case F_OFD_GETLK:
    case F_OFD_SETLK:
    case F_OFD_SETLKW: {
      if (argument == nullptr) return local();
      const std::span lock(static_cast<std::byte*>(argument), sizeof(struct flock));
      return on(fd, {.op = Op::kLockRange, .arguments = {command}, .input = lock, .output = lock},
                local);
    }
    case F_DUPFD:
    case F_DUPFD_CLOEXEC:
      return adopt(local());
    default:
      return local();
  }
}

ADIOS_INTERPOSE_64(int, lockf, (int fd, int command, off_t bytes)) {
  if (!identify(fd)) return ADIOS_NEXT(lockf)(fd, command, bytes);
  struct flock lock{.l_type = F_WRLCK, .l_whence = SEEK_CUR, .l_len = bytes};
  switch (command) {
    case F_ULOCK:
      lock.l_type = F_UNLCK;
      [[fallthrough]];
    case F_TLOCK:
      return adfs_fcntl(fd, F_SETLK, &lock);
    case F_LOCK:
      return adfs_fcntl(fd, F_SETLKW, &lock);
    case F_TEST:
      if (adfs_fcntl(fd, F_GETLK, &lock) != 0) return -1;
      return lock.l_type == F_UNLCK ? 0 : refuse(EACCES);
    default:
      return refuse(EINVAL);
  }
}

ADIOS_INTERPOSE(int, ioctl, (int fd, unsigned long request, ...)) {
  va_list rest;
  va_start(rest, request);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  if (request == FIOCLEX || request == FIONCLEX || !identify(fd)) {
    return ADIOS_NEXT(ioctl)(fd, request, argument);
  }
  if (request == FIONBIO) {
    const int flags = adfs_fcntl(fd, F_GETFL);
    const long wanted = *static_cast<int*>(argument) != 0 ? O_NONBLOCK : 0;
    return flags < 0 ? -1 : adfs_fcntl(fd, F_SETFL, (flags & ~O_NONBLOCK) | wanted);
  }
  if (request != FIONREAD) return refuse(ENOTTY);
  struct stat status{};
  const off_t offset = adfs_lseek(fd, 0, SEEK_CUR);
  if (offset < 0 || ::fstat(fd, &status) != 0) return -1;
  *static_cast<int*>(argument) =
      static_cast<int>(std::clamp<off_t>(status.st_size - offset, 0, INT_MAX));
  return 0;
}

ADIOS_INTERPOSE(ssize_t, copy_file_range,
                (int from, off_t* from_at, int to, off_t* to_at, size_t bytes, unsigned flags)) {
  if (identify(from) || identify(to)) return refuse(EXDEV);
  return ADIOS_NEXT(copy_file_range)(from, from_at, to, to_at, bytes, flags);
}

ADIOS_INTERPOSE_64(ssize_t, sendfile, (int to, int from, off_t* offset, size_t bytes)) {
  if (identify(from) || identify(to)) return refuse(EINVAL);
  return ADIOS_NEXT(sendfile)(to, from, offset, bytes);
}

ADIOS_INTERPOSE(ssize_t, splice,
                (int from, off_t* from_at, int to, off_t* to_at, size_t bytes, unsigned flags)) {
  if (identify(from) || identify(to)) return refuse(EINVAL);
  return ADIOS_NEXT(splice)(from, from_at, to, to_at, bytes, flags);
}

}  // namespace adios::preload
