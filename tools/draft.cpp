#include "tools/draft.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <atomic>
#include <climits>
#include <csignal>
#include <cstdio>

#include "common/random.hpp"
#include "common/text.hpp"

namespace adios::tools {
namespace {

/// Static, because a handler on another thread may read it at any time.
char doomed_path[PATH_MAX];
std::atomic<bool> doomed = false;

void remove_and_die(int signal) {
  if (doomed) ::unlink(doomed_path);
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void remove_on_signal(const std::string& path) {
  doomed_path[path.copy(doomed_path, PATH_MAX - 1)] = '\0';
  doomed = true;
  for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGXFSZ}) {
    struct sigaction before{};
    ::sigaction(signal, nullptr, &before);
    if (before.sa_handler == SIG_DFL) std::signal(signal, remove_and_die);
  }
}

}  // namespace

std::string hidden_sibling(const std::string& path) {
  return fmt::format("{}.adios-{:016x}", path.substr(0, path.rfind('/') + 1),
                     SystemRandom().next());
}

Draft::~Draft() {
  if (named_) ::unlink(hidden_path_.c_str());
  doomed = false;
}

Result<> Draft::open(const std::string& path, uint32_t mode) {
  const std::string label = printable(path);
  const std::string folder = path.substr(0, path.rfind('/') + 1);
  path_ = path;
  hidden_path_ = hidden_sibling(path);
  if (hidden_path_.size() >= PATH_MAX) return from_errno(ENAMETOOLONG, label);
  remove_on_signal(hidden_path_);

  fd_ = UniqueFd(::open((folder + ".").c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600));
  if (!fd_) {
    fd_ = UniqueFd(::open(hidden_path_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0600));
    if (!fd_) return from_errno(errno, label);
    named_ = true;
  }
  // Some file systems, FAT among them, have no permission bits to keep.
  if (::fchmod(fd_.get(), mode) != 0 && errno != EPERM && errno != ENOTSUP) {
    return from_errno(errno, label);
  }
  return {};
}

Result<> Draft::publish() {
  const std::string label = printable(path_);
  const std::string self = fmt::format("/proc/self/fd/{}", fd_.get());
  // A link cannot replace its target, so the way leads over the hidden name.
  if (!named_ &&
      ::linkat(AT_FDCWD, self.c_str(), AT_FDCWD, hidden_path_.c_str(), AT_SYMLINK_FOLLOW) != 0) {
    return from_errno(errno, label);
  }
  named_ = true;
  // Network file systems report a failed write only at the close.
  if (::close(fd_.release()) != 0 || ::rename(hidden_path_.c_str(), path_.c_str()) != 0) {
    return from_errno(errno, label);
  }
  named_ = false;
  return {};
}

}  // namespace adios::tools
