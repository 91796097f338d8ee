// ad_agent ID: started by `adios run` or by the preload library. It returns once it listens, and
// goes on in the background.

#include <sys/resource.h>

#include <charconv>
#include <csignal>
#include <cstdio>

#include "libclient/agent/agent.hpp"

namespace adios::agent {
namespace {

/// Out of reach of the terminal's signals, and holding none of its starter's pipes or files open.
void detach(int listener) {
  ::setsid();
  sigset_t none{};
  ::sigprocmask(SIG_SETMASK, &none, nullptr);
  ::signal(SIGPIPE, SIG_IGN);
  const int null = ::open("/dev/null", O_RDWR);
  for (int fd = 0; fd < listener; ++fd) ::dup2(null, fd);
  ::closefrom(listener + 1);
  rlimit files{};
  ::getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &files);
}

Result<SessionPtr> connect() {
  const Settings settings = ADIOS_TRY(load_settings(""));
  if (::chdir("/") != 0) return from_errno(errno, "/");
  return Session::connect(settings);
}

/// As the library finds it.
std::string adios_dir() {
  const char* given = std::getenv(preload::kDirVariable);
  std::string dir = given != nullptr ? given : "";
  dir.erase(dir.find_last_not_of('/') + 1);
  return dir.starts_with('/') ? dir : preload::kDefaultDir;
}

int run(uint64_t id) {
  constexpr int kListener = 3;
  preload::SocketName name = preload::name_of({id});
  const int listener = ::socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0);
  if (listener < 0 || ::bind(listener, name.get(), name.length) != 0 ||
      ::listen(listener, SOMAXCONN) != 0 || ::dup2(listener, kListener) < 0) {
    if (errno == EADDRINUSE) return 0;
    std::perror("ad_agent: cannot listen");
    return 1;
  }
  if (const pid_t child = ::fork(); child != 0) return child < 0 ? 1 : 0;
  detach(kListener);
  Agent agent(id, connect(), adios_dir());
  agent.serve(kListener);
  ::_exit(0);
}

}  // namespace
}  // namespace adios::agent

int main(int argc, char** argv) {
  const std::string_view word = argc == 2 ? argv[1] : "";
  if (word == "--version") return std::puts("ad_agent " ADIOS_VERSION) < 0 ? 1 : 0;
  uint64_t id = 0;
  if (std::from_chars(word.begin(), word.end(), id, 16).ptr != word.end() || id == 0) {
    std::fputs("ad_agent serves the preload library, which starts it. See 'adios run --help'.\n",
               stderr);
    return 2;
  }
  return adios::agent::run(id);
}
