#include "tools/local_server.hpp"

#include <fcntl.h>
#include <netdb.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <deque>
#include <filesystem>
#include <fstream>
#include <memory>

#include "common/random.hpp"
#include "common/unique_fd.hpp"
#include "tools/command.hpp"

namespace adios::tools {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kServerProgram = "ad_serv";
constexpr uint32_t kLowestPort = 10000;
constexpr size_t kLogTailLines = 10;

/// The first port that is not drawn.
uint32_t port_limit() {
  constexpr uint32_t kUsualFirstEphemeral = 32768;
  uint32_t first_ephemeral = 0;
  std::ifstream("/proc/sys/net/ipv4/ip_local_port_range") >> first_ephemeral;
  // Where outgoing connections may use nearly every port, there is no range to keep out of.
  return first_ephemeral >= kLowestPort + 2000 ? first_ephemeral : kUsualFirstEphemeral;
}

}  // namespace

Result<pid_t> spawn_detached(std::vector<std::string> words, const Streams& streams,
                             const char* folder) {
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  streams.input
      ? ::posix_spawn_file_actions_adddup2(&actions, *streams.input, STDIN_FILENO)
      : ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  ::posix_spawn_file_actions_adddup2(&actions, streams.output, STDOUT_FILENO);
  ::posix_spawn_file_actions_adddup2(&actions, streams.errors, STDERR_FILENO);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  ::posix_spawn_file_actions_addchdir_np(&actions, folder);

  posix_spawnattr_t attributes;
  sigset_t signals;
  ::posix_spawnattr_init(&attributes);
  ::sigemptyset(&signals);
  ::posix_spawnattr_setsigmask(&attributes, &signals);
  ::sigfillset(&signals);
  ::posix_spawnattr_setsigdefault(&attributes, &signals);
  ::posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });
  pid_t pid = 0;
  const int error = ::posix_spawn(&pid, argv[0], &actions, &attributes, argv.data(), environ);
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return from_errno(error, printable(words[0]));
  return pid;
}

Result<PortState> port_state(const Address& address) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int error =
      ::getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  if (error != 0) return fail(Code::kConfig, "{}: {}", to_string(address), ::gai_strerror(error));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);

  PortState state = PortState::kElsewhere;
  for (const addrinfo* one = found; one != nullptr; one = one->ai_next) {
    const UniqueFd fd(::socket(one->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    // With this option only a listener is in our way, and we are not in the way of one that starts.
    const int on = 1;
    if (fd && ::setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        ::bind(fd.get(), one->ai_addr, one->ai_addrlen) == 0) {
      state = PortState::kFree;
    } else if (const int cause = errno; cause == EADDRINUSE) {
      return PortState::kTaken;
    } else if (cause != EADDRNOTAVAIL && cause != EAFNOSUPPORT) {
      return from_errno(cause, to_string(address));
    }
  }
  return state;
}

Result<std::vector<uint16_t>> free_ports(const std::string& host, size_t count) {
  const uint32_t choices = port_limit() - kLowestPort;
  SystemRandom random;
  std::vector<uint16_t> ports;
  for (uint32_t tries = 0; ports.size() < count; ++tries) {
    if (tries == choices) return fail(Code::kBusy, "too few free ports on {}", host);
    const auto port = static_cast<uint16_t>(kLowestPort + random.below(choices));
    const PortState state = ADIOS_TRY(port_state({host, port}));
    if (state == PortState::kFree && std::ranges::count(ports, port) == 0) ports.push_back(port);
  }
  return ports;
}

Result<LocalServer> LocalServer::start(const std::string& island_file, const std::string& name) {
  const fs::path program = fs::path(ADIOS_TRY(own_program())).replace_filename(kServerProgram);
  const fs::path folder = fs::path(island_file).replace_filename(name);
  std::error_code left_to_open;
  fs::create_directory(folder, left_to_open);

  LocalServer server;
  server.name_ = name;
  server.log_ = folder / "server.log";
  const UniqueFd log(::open(server.log_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  if (const int cause = errno; !log) return from_errno(cause, printable(server.log_));
  server.log_start_ = ::lseek(log.get(), 0, SEEK_END);
  // If this was ignored by whoever started us, a server's exit would leave no status to wait for.
  std::signal(SIGCHLD, SIG_DFL);
  std::vector<std::string> words{program, "--conf", island_file, "--name",
                                 name,    "--log",  server.log_};
  server.pid_ = ADIOS_TRY(spawn_detached(std::move(words), {{}, log.get(), log.get()}, "/"));
  return server;
}

Result<> LocalServer::check_running() {
  if (int status = 0; !wait_status_ && ::waitpid(pid_, &status, WNOHANG) == pid_) {
    wait_status_ = status;
  }
  if (!wait_status_) return {};
  const std::string how = WIFEXITED(*wait_status_)
                              ? fmt::format("exited with status {}", WEXITSTATUS(*wait_status_))
                              : fmt::format("was ended by signal {}", WTERMSIG(*wait_status_));
  return fail(Code::kIo, "server {} {}; {}", name_, how, log_tail());
}

void LocalServer::kill() {
  if (wait_status_) return;
  int status = 0;
  ::kill(pid_, SIGKILL);
  ::waitpid(pid_, &status, 0);
  wait_status_ = status;
}

std::string LocalServer::log_tail() const {
  std::ifstream log(log_);
  std::error_code unknown;
  // A shorter one was begun since the start.
  if (fs::file_size(log_, unknown) >= static_cast<uintmax_t>(log_start_)) log.seekg(log_start_);
  std::deque<std::string> lines;
  for (std::string line; std::getline(log, line);) {
    lines.push_back(line);
    if (lines.size() > kLogTailLines) lines.pop_front();
  }
  std::string tail = printable(log_) + (lines.empty() ? " has nothing new" : " ends:");
  for (const std::string& line : lines) tail += "\n  " + printable(line);
  return tail;
}

bool is_running_server(uint32_t pid) {
  std::string number;
  std::string name;
  char state = 'X';
  std::ifstream(fmt::format("/proc/{}/stat", pid)) >> number >> name >> state;
  return name == fmt::format("({})", kServerProgram) && state != 'Z' && state != 'X';
}

}  // namespace adios::tools
