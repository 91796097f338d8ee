// Directory streams, and the functions of libc that would open one behind our back.

#include <dirent.h>
#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <new>

#include "libclient/preload/route.hpp"

namespace adios::preload {
namespace {

/// glibc's DIR starts with its descriptor, which is never negative.
constexpr int kIslandMark = -0x4144;

struct Stream {
  int mark = kIslandMark;
  int fd = -1;
  size_t next = 0;
  size_t filled = 0;
  off_t position = 0;
  alignas(dirent) std::array<std::byte, 32768> entries;
};

Stream* ours(DIR* directory) {
  int mark = 0;
  if (directory != nullptr) std::memcpy(&mark, directory, sizeof mark);
  return mark == kIslandMark ? reinterpret_cast<Stream*>(directory) : nullptr;
}

DIR* make_stream(int fd) {
  void* memory = std::malloc(sizeof(Stream));
  if (memory == nullptr) return nullptr;
  auto* stream = new (memory) Stream;
  stream->fd = fd;
  return reinterpret_cast<DIR*>(stream);
}

using Filter = int (*)(const dirent*);
using Order = int (*)(const dirent**, const dirent**);

/// The number of entries, copied as scandir hands them out.
int collect(DIR* directory, Filter wanted, dirent**& list) {
  int count = 0;
  while (true) {
    errno = 0;
    const dirent* entry = ::readdir(directory);
    if (entry == nullptr && errno == 0) return count;
    if (entry == nullptr) break;
    if (wanted != nullptr && wanted(entry) == 0) continue;
    void* longer = ::reallocarray(static_cast<void*>(list), count + 1, sizeof(void*));
    if (longer == nullptr) break;
    list = static_cast<dirent**>(longer);
    list[count] = static_cast<dirent*>(std::malloc(entry->d_reclen));
    if (list[count] == nullptr) break;
    std::memcpy(list[count++], entry, entry->d_reclen);
  }
  while (count > 0) std::free(list[--count]);
  std::free(static_cast<void*>(list));
  return -1;
}

}  // namespace

ADIOS_INTERPOSE(ssize_t, getdents64, (int fd, void* memory, size_t room)) {
  const size_t bytes = std::min(room, kDataBytes);
  return on(fd,
            {.op = Op::kReadDirectory,
             .arguments = {static_cast<int64_t>(bytes)},
             .output = {static_cast<std::byte*>(memory), bytes}},
            [&] { return ADIOS_NEXT(getdents64)(fd, memory, room); });
}

ADIOS_INTERPOSE(DIR*, opendir, (const char* path)) {
  Route route(AT_FDCWD, path);
  if (!route.served({Op::kOpen, {O_RDONLY | O_DIRECTORY | O_CLOEXEC}})) {
    return ADIOS_NEXT(opendir)(route.path());
  }
  const int fd = static_cast<int>(route.result());
  DIR* directory = fd >= 0 ? make_stream(fd) : nullptr;
  if (fd >= 0 && directory == nullptr) ::close(fd);
  return directory;
}

ADIOS_INTERPOSE(DIR*, fdopendir, (int fd)) {
  if (!identify(fd)) return ADIOS_NEXT(fdopendir)(fd);
  struct stat status{};
  if (::fstat(fd, &status) != 0) return nullptr;
  if (S_ISDIR(status.st_mode)) return make_stream(fd);
  errno = ENOTDIR;
  return nullptr;
}

ADIOS_INTERPOSE(int, closedir, (DIR * directory)) {
  Stream* stream = ours(directory);
  if (stream == nullptr) return ADIOS_NEXT(closedir)(directory);
  const int fd = stream->fd;
  std::free(stream);
  return ::close(fd);
}

ADIOS_INTERPOSE_64(dirent*, readdir, (DIR * directory)) {
  Stream* stream = ours(directory);
  if (stream == nullptr) return ADIOS_NEXT(readdir)(directory);
  if (stream->next == stream->filled) {
    const ssize_t got = adfs_getdents64(stream->fd, stream->entries.data(), stream->entries.size());
    if (got <= 0) return nullptr;
    stream->next = 0;
    stream->filled = got;
  }
  auto* entry = reinterpret_cast<dirent*>(&stream->entries[stream->next]);
  stream->next += entry->d_reclen;
  stream->position = entry->d_off;
  return entry;
}

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
ADIOS_INTERPOSE(int, readdir_r, (DIR * directory, dirent* room, dirent** result)) {
  if (ours(directory) == nullptr) return ADIOS_NEXT(readdir_r)(directory, room, result);
  errno = 0;
  const dirent* entry = adfs_readdir(directory);
  *result = entry != nullptr ? room : nullptr;
  if (entry == nullptr) return errno;
  std::memcpy(room, entry, offsetof(dirent, d_name) + std::strlen(entry->d_name) + 1);
  return 0;
}
#pragma GCC diagnostic pop
ADIOS_ALIAS(readdir64_r, readdir_r);

ADIOS_INTERPOSE(int, dirfd, (DIR * directory)) {
  const Stream* stream = ours(directory);
  return stream != nullptr ? stream->fd : ADIOS_NEXT(dirfd)(directory);
}

ADIOS_INTERPOSE(long, telldir, (DIR * directory)) {
  const Stream* stream = ours(directory);
  return stream != nullptr ? stream->position : ADIOS_NEXT(telldir)(directory);
}

ADIOS_INTERPOSE(void, seekdir, (DIR * directory, long position)) {
  Stream* stream = ours(directory);
  if (stream == nullptr) return ADIOS_NEXT(seekdir)(directory, position);
  ::lseek(stream->fd, position, SEEK_SET);
  stream->next = stream->filled = 0;
  stream->position = position;
}

ADIOS_INTERPOSE(void, rewinddir, (DIR * directory)) {
  if (ours(directory) == nullptr) return ADIOS_NEXT(rewinddir)(directory);
  adfs_seekdir(directory, 0);
}

ADIOS_INTERPOSE_64(int, scandirat,
                   (int dirfd, const char* path, dirent*** result, Filter wanted, Order order)) {
  Route route(dirfd, path);
  if (!route.served({Op::kOpen, {O_RDONLY | O_DIRECTORY | O_CLOEXEC}})) {
    return ADIOS_NEXT(scandirat)(route.dirfd(), route.path(), result, wanted, order);
  }
  if (route.result() < 0) return -1;
  Stream stream;
  stream.fd = static_cast<int>(route.result());
  dirent** list = nullptr;
  const int count = collect(reinterpret_cast<DIR*>(&stream), wanted, list);
  ::close(stream.fd);
  if (count > 0 && order != nullptr) {
    std::sort(list, list + count,
              [&](const dirent* one, const dirent* other) { return order(&one, &other) < 0; });
  }
  if (count >= 0) *result = list;
  return count;
}

ADIOS_INTERPOSE_64(int, scandir, (const char* path, dirent*** result, Filter wanted, Order order)) {
  return adfs_scandirat(AT_FDCWD, path, result, wanted, order);
}

ADIOS_INTERPOSE_64(int, glob,
                   (const char* pattern, int flags, int (*failed)(const char*, int),
                    glob_t* found)) {
  if (found == nullptr || (flags & GLOB_ALTDIRFUNC) != 0) {
    return ADIOS_NEXT(glob)(pattern, flags, failed, found);
  }
  found->gl_opendir = [](const char* path) -> void* { return adfs_opendir(path); };
  found->gl_readdir = [](void* directory) { return adfs_readdir(static_cast<DIR*>(directory)); };
  found->gl_closedir = [](void* directory) { adfs_closedir(static_cast<DIR*>(directory)); };
  found->gl_stat = ::stat;
  found->gl_lstat = ::lstat;
  const int outcome = ADIOS_NEXT(glob)(pattern, flags | GLOB_ALTDIRFUNC, failed, found);
  found->gl_flags &= ~GLOB_ALTDIRFUNC;
  return outcome;
}

}  // namespace adios::preload
