// ad_serv: runs one server in the foreground.

#include <fcntl.h>
#include <getopt.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdio>

#include "common/setup.hpp"
#include "conf/key.hpp"
#include "server/host.hpp"

namespace adios {
namespace {

constexpr const char* kUsage =
    R"(Runs one server of an island in the foreground, until SIGTERM or SIGINT.
Usage: ad_serv [--conf FILE] --name NAME [--log FILE]

  --conf FILE   The island file; by default $ADIOS_CONF, or the one in the config folder
  --name NAME   Which of its servers to be
  --log FILE    Log there, with a new file at max_log bytes; by default to standard error
  --version     Print the version

Example: ad_serv --conf island.yaml --name s1
)";

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

/// Leaves at least half of the spare descriptors to clients.
Result<> fit_descriptor_limit(Settings& settings, const std::string& name, const Log& log) {
  constexpr size_t kFewestSpare = 64;
  ServerEntry& self = *std::ranges::find(settings.servers, name, &ServerEntry::name);
  const size_t own = own_descriptors(settings, self);
  ADIOS_TRY(check_descriptor_limit(own + kFewestSpare, "server " + name));
  const uint64_t fragments = (descriptor_limit() - own) / 4;
  if (fragments >= self.tuning.max_srv_file) return {};
  log(LogLevel::kWarn, "with {} file descriptors, max_srv_file is {} and not {}; {}",
      descriptor_limit(), fragments, self.tuning.max_srv_file, kMoreDescriptors);
  self.tuning.max_srv_file = static_cast<uint32_t>(fragments);
  return {};
}

/// A copy of standard error, or -1 if that is `log_file` already.
int keep_stderr_beside(const std::string& log_file) {
  struct stat ours{};
  struct stat log{};
  const bool same = ::fstat(STDERR_FILENO, &ours) == 0 && ::stat(log_file.c_str(), &log) == 0 &&
                    ours.st_dev == log.st_dev && ours.st_ino == log.st_ino;
  return same ? -1 : ::fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

Result<> serve(const std::string& conf, const std::string& name, const std::string& log_file,
               int& first_stderr) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  raise_descriptor_limit();

  Settings settings = ADIOS_TRY(load_settings(conf));
  const ServerEntry self = ADIOS_TRY(settings.server(name));
  Bytes key = ADIOS_TRY(load_key(settings.key_file));
  Log log = Log::to_stderr(name, self.tuning.log_level);
  if (!log_file.empty()) {
    const int kept = keep_stderr_beside(log_file);
    log = ADIOS_TRY(Log::to_file(name, self.tuning.log_level, log_file, self.tuning.max_log));
    first_stderr = kept;
  }
  ADIOS_TRY(fit_descriptor_limit(settings, name, log));
  Result<> ended;  // Read only after the server's threads have stopped.
  const auto on_end = [&ended](Result<> why) {
    ended = std::move(why);
    ::kill(::getpid(), SIGTERM);
  };
  const auto host =
      ADIOS_TRY(Host::start({std::move(settings), name, std::move(key), log, [] {}, on_end}));
  int received = 0;
  ::sigwait(&signals, &received);
  ADIOS_TRY(host->stop());
  if (ended) log(LogLevel::kInfo, "stopped");
  return ended;
}

}  // namespace
}  // namespace adios

int main(int argc, char** argv) {
  constexpr std::array<option, 6> kOptions{{{"conf", required_argument, nullptr, 'c'},
                                            {"name", required_argument, nullptr, 'n'},
                                            {"log", required_argument, nullptr, 'l'},
                                            {"help", no_argument, nullptr, 'h'},
                                            {"version", no_argument, nullptr, 'v'},
                                            {}}};
  std::string conf;
  std::string name;
  std::string log_file;
  int letter = 0;
  while ((letter = ::getopt_long(argc, argv, "h", kOptions.data(), nullptr)) == 'c' ||
         letter == 'n' || letter == 'l') {
    (letter == 'c' ? conf : letter == 'n' ? name : log_file) = optarg;
  }
  if (letter == 'h' || letter == 'v') {
    std::fputs(letter == 'h' ? adios::kUsage : "ad_serv " ADIOS_VERSION "\n", stdout);
    return 0;
  }
  if (letter != -1 || name.empty() || optind != argc) {
    std::fputs(adios::kUsage, stderr);
    return 2;
  }
  int first_stderr = -1;
  const adios::Result<> served = adios::serve(conf, name, log_file, first_stderr);
  if (served) return 0;
  // Both in the log, and to whoever started the server.
  for (const int fd : {STDERR_FILENO, first_stderr}) {
    if (fd >= 0) ::dprintf(fd, "ad_serv: %s\n", adios::printable(served.error().message).c_str());
  }
  return 1;
}
