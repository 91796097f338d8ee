// ad_serv: runs one server in the foreground.

#include <getopt.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>

#include "conf/key.hpp"
#include "server/host.hpp"

namespace adios {
namespace {

constexpr const char* kUsage =
    R"(Runs one server of an island in the foreground, until SIGTERM or SIGINT.
Usage: ad_serv [--conf FILE] --name NAME

  --conf FILE   The island file; by default $ADIOS_CONF, or the one in the config folder
  --name NAME   Which of its servers to be
  --version     Print the version

Example: ad_serv --conf island.yaml --name s1
)";

void raise_descriptor_limit() {
  rlimit limit{};
  if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);
}

Result<> serve(const std::string& conf, const std::string& name) {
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
  const Log log = Log::to_stderr(name, self.tuning.log_level);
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
  constexpr std::array<option, 5> kOptions{{{"conf", required_argument, nullptr, 'c'},
                                            {"name", required_argument, nullptr, 'n'},
                                            {"help", no_argument, nullptr, 'h'},
                                            {"version", no_argument, nullptr, 'v'},
                                            {}}};
  std::string conf;
  std::string name;
  int letter = 0;
  while ((letter = ::getopt_long(argc, argv, "h", kOptions.data(), nullptr)) == 'c' ||
         letter == 'n') {
    (letter == 'c' ? conf : name) = optarg;
  }
  if (letter == 'h' || letter == 'v') {
    std::fputs(letter == 'h' ? adios::kUsage : "ad_serv " ADIOS_VERSION "\n", stdout);
    return 0;
  }
  if (letter != -1 || name.empty() || optind != argc) {
    std::fputs(adios::kUsage, stderr);
    return 2;
  }
  const adios::Result<> served = adios::serve(conf, name);
  if (!served) std::fprintf(stderr, "ad_serv: %s\n", served.error().message.c_str());
  return served ? 0 : 1;
}
