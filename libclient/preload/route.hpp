// Whether a path is the island's or libc's.
#pragma once

#include <fcntl.h>

#include "libclient/preload/process.hpp"

namespace adios::preload {

/// A path as the *at calls take it. It may pass through the island and out again, by ".." or a
/// symbolic link; `dirfd` and `path` are then what to give to libc.
class Route {
 public:
  /// Heeds AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH.
  Route(int dirfd, const char* path, int flags = 0) : dirfd_(dirfd), path_(path), flags_(flags) {}

  /// Makes the call if the path ends on the island, and says whether it does.
  bool served(Call call);
  /// As `ask` gave it.
  int64_t result() const { return result_; }

  int dirfd() const { return dirfd_; }
  const char* path() const { return path_; }

 private:
  bool find(Subject& subject) const;

  int dirfd_;
  const char* path_;
  int flags_;
  int64_t result_ = -1;
  PathBuffer elsewhere_;
};

/// The result of `call` on the island, or of `local(dirfd, path)`.
template <class Local>
auto at(int dirfd, const char* path, int flags, const Call& call, const Local& local) {
  Route route(dirfd, path, flags);
  using Result = decltype(local(dirfd, path));
  return route.served(call) ? static_cast<Result>(route.result())
                            : local(route.dirfd(), route.path());
}

/// The result of `call` on an island descriptor, or of `local()`.
template <class Local>
auto on(int fd, const Call& call, const Local& local) {
  const Identity open = identify(fd);
  return open ? static_cast<decltype(local())>(ask(open, call)) : local();
}

/// Passes `fd` on. If it is now an island descriptor under stdin, that stream is made to read it.
int adopt(int fd);

}  // namespace adios::preload
