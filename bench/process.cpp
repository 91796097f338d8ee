#include "bench/process.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <thread>

#include "bench/stopwatch.hpp"
#include "common/bytes.hpp"
#include "common/unique_fd.hpp"

namespace adios::bench {
namespace {

namespace fs = std::filesystem;

/// Empty if the file cannot be read.
std::string text_in(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

std::vector<fs::path> entries_of(const fs::path& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator at(folder, error), end; !error && at != end; at.increment(error)) {
    entries.push_back(at->path());
  }
  return entries;
}

std::vector<char*> pointers_to(std::vector<std::string>& strings) {
  std::vector<char*> pointers(strings.size() + 1);
  for (size_t i = 0; i < strings.size(); ++i) pointers[i] = strings[i].data();
  return pointers;
}

Result<pid_t> spawn(std::vector<std::string>& words, std::vector<std::string>& environment,
                    const std::string& log) {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    if (!std::string_view(*entry).starts_with("ADIOS_")) environment.emplace_back(*entry);
  }
  posix_spawn_file_actions_t files;
  ::posix_spawn_file_actions_init(&files);
  ::posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  ::posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, log.c_str(),
                                     O_WRONLY | O_CREAT | O_TRUNC, 0600);
  ::posix_spawn_file_actions_adddup2(&files, STDOUT_FILENO, STDERR_FILENO);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  pid_t pid = 0;
  const int error = ::posix_spawnp(&pid, words.front().c_str(), &files, &attributes,
                                   pointers_to(words).data(), pointers_to(environment).data());
  ::posix_spawnattr_destroy(&attributes);
  ::posix_spawn_file_actions_destroy(&files);
  if (error != 0) return from_errno(error, "cannot run " + words.front());
  return pid;
}

Error ending_of(const std::string& name, int status, const std::string& log) {
  std::string said = text_in(log);
  while (said.ends_with('\n')) said.pop_back();
  const bool exited = WIFEXITED(status);
  return fail(Code::kIo, "{} ended with {} {}{}{}", name, exited ? "status" : "signal",
              exited ? WEXITSTATUS(status) : WTERMSIG(status), said.empty() ? "" : ": ", said);
}

}  // namespace

Result<> run_command(std::vector<std::string> words, std::vector<std::string> variables,
                     const std::string& log) {
  const pid_t pid = ADIOS_TRY(spawn(words, variables, log));
  int status = 0;
  while (::waitpid(pid, &status, 0) < 0) {
    if (errno != EINTR) return from_errno(errno, "waiting for " + words.front());
  }
  if (status == 0) return {};
  return ending_of(words.front(), status, log);
}

Result<std::unique_ptr<Background>> Background::start(std::vector<std::string> words,
                                                      std::vector<std::string> variables,
                                                      const std::string& log) {
  std::string name = words.front();
  words.insert(words.begin(), {"setpriv", "--pdeathsig", "TERM", "--"});
  const pid_t pid = ADIOS_TRY(spawn(words, variables, log));
  return std::unique_ptr<Background>(new Background(std::move(name), log, pid));
}

Background::~Background() {
  constexpr double kGraceSeconds = 10;
  if (check_running()) ::kill(pid_, SIGTERM);
  for (const Stopwatch watch; check_running();) {
    if (watch.seconds() > kGraceSeconds) ::kill(pid_, SIGKILL);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

Result<> Background::check_running() {
  if (int status = 0; !wait_status_ && ::waitpid(pid_, &status, WNOHANG) != 0) {
    wait_status_ = status;
  }
  if (!wait_status_) return {};
  return ending_of(name_, *wait_status_, log_);
}

std::vector<pid_t> processes_with_arguments(const std::vector<std::string>& words) {
  ADIOS_INVARIANT(!words.empty());
  std::string wanted(1, '\0');
  for (const std::string& word : words) wanted.append(word).push_back('\0');
  std::vector<pid_t> pids;
  for (const fs::path& entry : entries_of("/proc")) {
    const auto pid = static_cast<pid_t>(std::strtol(entry.filename().c_str(), nullptr, 10));
    if (pid > 0 && text_in(entry / "cmdline").find(wanted) != std::string::npos) {
      pids.push_back(pid);
    }
  }
  return pids;
}

Result<uint64_t> peak_resident_bytes(pid_t pid) {
  constexpr std::string_view kField = "\nVmHWM:";
  const std::string status = text_in(fmt::format("/proc/{}/status", pid));
  const size_t at = status.find(kField);
  if (at == std::string::npos) return fail(Code::kNotFound, "process {} is not running", pid);
  return uint64_t{std::strtoull(&status[at + kField.size()], nullptr, 10)} * kKiB;
}

Result<> reset_peak_resident(pid_t pid) {
  const std::string control = fmt::format("/proc/{}/clear_refs", pid);
  const UniqueFd fd(::open(control.c_str(), O_WRONLY | O_CLOEXEC));
  if (!fd || ::write(fd.get(), "5", 1) != 1) return from_errno(errno, control);
  return {};
}

// The process's clock counts nanoseconds; /proc/PID/stat rounds an almost idle server to zero.
Result<double> cpu_seconds(pid_t pid) {
  clockid_t clock{};
  timespec time{};
  int error = ::clock_getcpuclockid(pid, &clock);
  if (error == 0 && ::clock_gettime(clock, &time) != 0) error = errno;
  if (error != 0) return from_errno(error, fmt::format("CPU time of process {}", pid));
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

uint64_t deleted_open_bytes(pid_t pid) {
  uint64_t bytes = 0;
  for (const fs::path& descriptor : entries_of(fmt::format("/proc/{}/fd", pid))) {
    struct stat file{};
    if (::stat(descriptor.c_str(), &file) == 0 && S_ISREG(file.st_mode) && file.st_nlink == 0) {
      bytes += file.st_blocks * S_BLKSIZE;
    }
  }
  return bytes;
}

}  // namespace adios::bench
