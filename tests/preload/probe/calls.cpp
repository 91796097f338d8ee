// Scenes of system calls.

#include <dirent.h>
#include <glob.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <sys/xattr.h>

#include <array>
#include <climits>
#include <random>
#include <set>
#include <thread>
#include <utility>
#include <vector>

#include "tests/preload/probe/probe.hpp"

namespace probe {
namespace {

void show_status(int directory, const char* name) {
  struct statx status{};
  if (SHOW(::statx(directory, name, AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, &status)) != 0) return;
  std::printf("%s: mode %o, %u links, %llu bytes\n", name, status.stx_mode, status.stx_nlink,
              status.stx_size);
}

void offsets(int fd) {
  std::array<char, 16> text{};
  put(fd, "0123456789");
  SHOW(::lseek64(fd, -4, SEEK_CUR));
  SHOW(::read(fd, text.data(), unknown(sizeof text)));
  SHOW(::pwrite64(fd, "far", 3, off_t{5} << 30U));
  SHOW(::pread64(fd, text.data(), unknown(sizeof text), (off_t{5} << 30U) + 1));
  SHOW(::lseek(fd, 0, SEEK_END));
  SHOW(::lseek(fd, -1, SEEK_SET));
  SHOW(::ftruncate64(fd, 8));
  SHOW(::posix_fallocate(fd, 0, 12));
  const std::array<iovec, 2> parts{{{text.data(), 2}, {&text[8], 3}}};
  SHOW(::preadv(fd, parts.data(), 2, 1));
  SHOW(::lseek(fd, 14, SEEK_SET));
  SHOW(::writev(fd, parts.data(), 2));
  SHOW(::fsync(fd));
}

void show_names(DIR* directory) {
  std::set<std::string> seen;
  while (const dirent64* entry = ::readdir64(directory)) {
    seen.insert(entry->d_name + (" " + std::to_string(entry->d_type)));
  }
  for (const std::string& name : seen) std::puts(name.c_str());
}

void locks(const std::string& path) {
  const int fd = ::open(path.c_str(), O_RDWR);
  SHOW(::flock(fd, LOCK_EX));
  SHOW(::lockf(fd, F_LOCK, 4));
  const auto contend = [&] {
    const int own = ::open(path.c_str(), O_RDWR);
    struct flock range{.l_type = F_WRLCK, .l_start = 3, .l_len = 2};
    SHOW(::flock(own, LOCK_SH | LOCK_NB));
    SHOW(::fcntl(own, F_SETLK, &range));
    SHOW(::fcntl(own, F_GETLK, &range));
    SHOW(range.l_len);
  };
  in_child(contend);
  ::close(fd);
  in_child(contend);
}

}  // namespace

void show_file(const std::string& path) {
  std::array<char, 200> text{};
  const int fd = ::open(path.c_str(), unknown(O_RDONLY));
  const long count = SHOW(::read(fd, text.data(), unknown(sizeof text)));
  for (long i = 0; i < count; ++i) std::putchar(text.at(i) != 0 ? text.at(i) : '.');
  std::putchar('\n');
  ::close(fd);
}

void descriptors(const std::string& folder) {
  const std::string path = folder + "file";
  const int fd = static_cast<int>(SHOW(::open64(path.c_str(), O_RDWR | O_CREAT | O_EXCL, 0666)));
  offsets(fd);
  const int copy = static_cast<int>(SHOW(::fcntl(fd, F_DUPFD_CLOEXEC, 20)));
  SHOW(::fcntl(copy, F_GETFD));
  SHOW(::lseek(::dup(fd), 1, SEEK_SET));
  put(::dup3(copy, 30, 0), "shared");
  SHOW(::fcntl64(copy, F_SETFL, O_APPEND));
  const int on = 1;
  SHOW(::ioctl(fd, FIONBIO, &on));
  SHOW(::fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK));
  put(fd, "end");
  SHOW(::isatty(fd));
  show_file(path);

  char byte = 0;
  const int reader = ::open64(path.c_str(), unknown(O_RDONLY));
  SHOW(::write(reader, "x", 1));
  SHOW(::ftruncate(reader, 0));
  SHOW(::read(::creat64((folder + "other").c_str(), 0600), &byte, 1));
  SHOW(::unlink(path.c_str()));
  put(fd, "nameless");
  struct stat64 status{};
  SHOW(::fstat64(reader, &status));
  SHOW(status.st_size);
  SHOW(status.st_nlink);
  SHOW(::close(fd));
  SHOW(::close(fd));

  // Of two opens that write one place by turns, the later wins.
  const int first = ::creat(path.c_str(), 0600);
  put(first, "a");
  const int second = ::open(path.c_str(), O_WRONLY);
  put(second, "bbbb");
  put(first, "cc");
  show_file(path);
}

void names(const std::string& folder) {
  ::umask(027);
  const int top = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY);
  SHOW(::mkdirat(top, "dir", 0777));
  SHOW(::mkdirat(top, "dir/", 0777));
  put(::openat64(top, "dir/file", O_WRONLY | O_CREAT, 0666), "text");
  SHOW(::symlinkat("dir/file", top, "soft"));
  SHOW(::symlinkat("loop", top, "loop"));
  SHOW(::linkat(top, "soft", top, "hard", AT_SYMLINK_FOLLOW));
  for (const char* name : {"soft", "soft/", "loop", "none/file", "dir/../hard", "dir", ""}) {
    SHOW(::openat(top, name, unknown(O_WRONLY)));
  }
  SHOW(::openat(top, "soft", O_RDONLY | O_NOFOLLOW));
  SHOW(::openat(top, std::string(300, 'n').c_str(), O_RDONLY));
  SHOW(::renameat2(top, "hard", top, "soft", RENAME_NOREPLACE));
  SHOW(::renameat(top, "hard", top, "dir/moved"));
  SHOW(::renameat(top, "dir", top, "dir/inside"));
  SHOW(::unlinkat(top, "dir", 0));
  SHOW(::unlinkat(top, "dir", AT_REMOVEDIR));
  SHOW(::mkdirat(top, "empty", 0777) + ::symlinkat("empty", top, "way"));
  SHOW(::symlinkat("none", top, "dangling"));
  for (const char* name : {"way/", "dangling/", "dir/file/"}) {
    SHOW(::unlinkat(top, name, AT_REMOVEDIR));
    SHOW(::unlinkat(top, name, 0));
    SHOW(::renameat(top, name, top, "other"));
    SHOW(::renameat(top, "empty", top, name));
    SHOW(::mkdirat(top, name, 0777));
    SHOW(::faccessat(top, name, F_OK, AT_SYMLINK_NOFOLLOW));
  }
  SHOW(::fchmodat(top, "soft", 0604, 0));
  SHOW(::faccessat(top, "soft", X_OK, 0));
  SHOW(::fsync(top));
  for (const char* name : {"soft", "dir/moved", "hard"}) show_status(top, name);

  std::array<char, PATH_MAX> text{};
  SHOW(::readlinkat(top, "soft", text.data(), unknown(size_t{5})));
  SHOW(::fchdir(top));
  SHOW(::chdir("soft"));
  SHOW(::chdir("dir"));
  std::puts(::getcwd(text.data(), unknown(sizeof text)));
  std::puts(::realpath("../soft", text.data()));
  const std::array<timespec, 2> times{{{1, 2}, {1'000'000'000, 5}}};
  SHOW(::truncate64("file", 2));
  SHOW(::utimensat(AT_FDCWD, "file", times.data(), 0));
  struct stat64 status{};
  SHOW(::stat64("../soft", &status));
  SHOW(status.st_mtim.tv_sec + status.st_mtim.tv_nsec + status.st_size);
  SHOW(::setxattr("file", "user.note", "kept", 4, XATTR_CREATE));
  SHOW(::getxattr("moved", "user.note", text.data(), 2));
  SHOW(::getxattr("moved", "user.note", text.data(), sizeof text));
  struct statfs64 space{};
  struct statvfs portable{};
  SHOW(::statfs64(".", &space) + ::fstatvfs(top, &portable));
  SHOW(space.f_blocks > 0 && portable.f_blocks == space.f_blocks);
  SHOW(space.f_namelen);
  std::string pattern = folder + "tmpXXXXXX";
  SHOW(::mkstemp64(pattern.data()));
  SHOW(std::remove(pattern.c_str()));
}

void listings(const std::string& folder) {
  // More than one buffer of a stream holds.
  for (int i = 0; i < 150; ++i) {
    ::mkdir((folder + std::to_string(i) + std::string(240, 'n')).c_str(), 0777);
  }
  ::close(::creat((folder + "a.txt").c_str(), 0666));
  SHOW(::symlink("a.txt", (folder + "b.txt").c_str()));
  DIR* directory = ::opendir(folder.c_str());
  if (directory == nullptr) return;
  show_names(directory);
  ::rewinddir(directory);
  for (int i = 0; i < 5; ++i) SHOW(::readdir(directory) != nullptr);
  const long place = ::telldir(directory);
  const std::string sixth = ::readdir(directory)->d_name;
  ::seekdir(directory, place);
  SHOW(sixth == ::readdir(directory)->d_name);
  SHOW(::faccessat(::dirfd(directory), "a.txt", R_OK, 0));
  SHOW(::closedir(directory));
  SHOW(::opendir((folder + "a.txt").c_str()) == nullptr ? -1 : 0);

  dirent** list = nullptr;
  const long count = SHOW(::scandir(folder.c_str(), &list, nullptr, ::alphasort));
  if (count > 0) std::puts(list[count - 1]->d_name);
  glob_t found{};
  SHOW(::glob((folder + "*.txt").c_str(), 0, nullptr, &found));
  for (size_t i = 0; i < found.gl_pathc; ++i) std::puts(found.gl_pathv[i]);
}

void processes(const std::string& folder) {
  const std::string path = folder + "file";
  const int fd = ::creat(path.c_str(), 0666);
  put(fd, "parent ");
  in_child([&] { put(fd, "child "); });
  in_child([&] {
    ::dup2(fd, STDOUT_FILENO);
    ::closefrom(3);
    show("closed", ::access(path.c_str(), F_OK));
    std::fflush(stdout);
    ::execlp("echo", "echo", "exec", nullptr);
  });
  put(fd, "parent");
  show_file(path);
  locks(path);

  std::vector<std::jthread> threads;
  threads.reserve(40);
  for (int i = 0; i < 40; ++i) {
    threads.emplace_back([&, i] {
      const int own = ::open(path.c_str(), O_WRONLY);
      const std::string block(1000, static_cast<char>('A' + i));
      if (::pwrite(own, block.data(), block.size(), off_t{1000} * i) < 0) std::puts("failed");
      ::close(own);
    });
  }
}

void lasting_locks(const std::string& folder) {
  static const int fd = ::open((folder + "file").c_str(), O_RDWR | O_CREAT, 0666);
  static constexpr auto kIsLocked = [] {
    struct flock asked{.l_type = F_WRLCK};
    return ::fcntl(fd, F_OFD_GETLK, &asked) == 0 && asked.l_type != F_UNLCK;
  };
  in_child([] { SHOW(::lockf(fd, F_TLOCK, 0)); });
  SHOW(kIsLocked());
  SHOW(::lockf(fd, F_TLOCK, 0));
  put(fd, "text");
  SHOW(::dup2(-1, fd));
  SHOW(kIsLocked());
  // libc flushes this stream after every destructor.
  const auto last_words = [](void*, const char*, size_t bytes) {
    ::dprintf(STDOUT_FILENO, "locked at exit: %s\n", kIsLocked() ? "yes" : "no");
    return static_cast<ssize_t>(bytes);
  };
  std::fputs("pending", ::fopencookie(nullptr, "w", {.write = last_words}));
}

/// Random calls through three descriptors of one file, two of which share their offset.
void exercise(const std::string& folder) {
  const std::string path = folder + "file";
  const int first = ::open(path.c_str(), O_RDWR | O_CREAT, 0666);
  std::array fds{first, ::dup(first), -1};
  std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed): both runs must be alike.
  for (int step = 0; step < 3000; ++step) {
    const int fd = fds.at(random() % (fds[2] < 0 ? 2 : 3));
    const auto at = static_cast<off_t>(random() % (step % 500 < 250 ? 3'000'000 : 9000));
    std::string bytes(random() % (random() % 30 == 0 ? 1'500'000 : 5000), static_cast<char>(step));
    const uint64_t kind = random() % 20;
    if (kind < 7) SHOW(::write(fd, bytes.data(), bytes.size()));
    if (kind == 7) SHOW(::pwrite(fd, bytes.data(), bytes.size(), at));
    if (kind == 8) SHOW(::ftruncate(fd, at));
    if (kind == 9 && fds[2] < 0) {
      fds[2] = ::open(path.c_str(), O_RDWR | (step % 3 == 0 ? O_APPEND : 0));
    } else if (kind == 9) {
      SHOW(::close(std::exchange(fds[2], -1)));
    }
    if (kind >= 10 && kind < 14) SHOW(::lseek(fd, at, SEEK_SET));
    if (kind >= 14) SHOW(::read(fd, bytes.data(), bytes.size()));
    if (kind >= 14) SHOW(std::hash<std::string>()(bytes) >> 1U);
  }
}

}  // namespace probe
