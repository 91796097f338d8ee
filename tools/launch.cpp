// adios launch
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <fstream>
#include <set>
#include <thread>

#include "common/unique_fd.hpp"
#include "libclient/admin.hpp"
#include "tools/interrupt.hpp"
#include "tools/launch_messages.hpp"
#include "tools/local_server.hpp"
#include "tools/output.hpp"
#include "tools/progress.hpp"
#include "tools/up.hpp"

namespace adios::tools {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

/// The one that goes with the MPI of this build; empty if the build has none.
constexpr std::string_view kMpirun = ADIOS_MPIRUN;
constexpr size_t kServersWithoutHosts = 4;
/// For mpirun to reach the hosts, on top of the time that the ranks give their servers.
constexpr Duration kReachTime = 60s;
constexpr Duration kMpirunExitTime = 10s;
constexpr size_t kMostLogLines = 30;

bool has_any(std::span<const std::string> words, std::initializer_list<std::string_view> options) {
  return std::ranges::any_of(words, [&](std::string_view word) {
    // mpirun takes each option with one dash or two.
    if (word.starts_with("--")) word.remove_prefix(1);
    return std::ranges::count(options, word) > 0;
  });
}

bool in_allocation() {
  return std::ranges::any_of(std::array{"SLURM_JOB_ID", "PBS_NODEFILE", "LSB_JOBID", "PE_HOSTFILE"},
                             [](const char* name) { return std::getenv(name) != nullptr; });
}

/// None for one a host. An existing island gets that, as its data may be on any of the hosts.
std::optional<size_t> rank_count(const Arguments& arguments, std::optional<size_t> existing) {
  const bool has_hosts = arguments.has("hostfile") || in_allocation() ||
                         has_any(arguments.operands, {"-H", "-host", "-hostfile", "-machinefile"});
  if (existing) return has_hosts ? std::nullopt : existing;
  if (arguments.has("servers")) return *arguments.count("servers");
  return has_hosts ? std::nullopt : std::optional(kServersWithoutHosts);
}

Result<std::vector<std::string>> mpirun_words(const Arguments& arguments,
                                              std::optional<size_t> ranks) {
  const std::span theirs = std::span(arguments.operands).subspan(1);
  std::vector<std::string> words{std::string(kMpirun)};
  if (::geteuid() == 0) words.emplace_back("--allow-run-as-root");
  if (arguments.has("hostfile")) {
    const std::string hostfile = arguments.text("hostfile");
    if (::access(hostfile.c_str(), R_OK) != 0) return from_errno(errno, printable(hostfile));
    words.insert(words.end(), {"--hostfile", hostfile});
  }
  const bool counted_by_them = has_any(theirs, {"-n", "-np", "-c"});
  const bool placed_by_them = has_any(theirs, {"-N", "-npernode", "-pernode", "-map-by"});
  if (ranks && !counted_by_them && (!placed_by_them || arguments.has("servers"))) {
    words.insert(words.end(), {"-n", std::to_string(*ranks)});
  }
  if (!placed_by_them) {
    words.insert(words.end(), {"--map-by", ranks || counted_by_them ? "node" : "ppr:1:node"});
  }
  words.insert(words.end(), theirs.begin(), theirs.end());
  words.push_back(fs::path(ADIOS_TRY(own_program())).replace_filename(kSupervisorProgram));
  // With its links, which may lead elsewhere on each host.
  std::error_code error;
  words.push_back(fs::absolute(arguments.operands[0], error));
  if (error) return from_errno(error.value(), printable(arguments.operands[0]));
  return words;
}

/// Through the environment, which the user's own settings and arguments go before. A supervisor
/// needs no slot of its own, and a server would inherit its binding to one core.
void set_mpirun_defaults() {
  ::setenv("OMPI_MCA_rmaps_base_oversubscribe", "1", 0);
  ::setenv("OMPI_MCA_hwloc_base_binding_policy", "none", 0);
}

Result<UniqueFd> file_in_memory(const Bytes& content) {
  UniqueFd fd(::memfd_create("adios-launch", MFD_CLOEXEC));
  if (fd && ::pwrite(fd.get(), content.data(), content.size(), 0) == std::ssize(content)) return fd;
  return from_errno(errno, "making a file in memory");
}

/// A detached mpirun. Its streams are files, since it outlives this process.
class Mpirun {
 public:
  Result<> start(const std::vector<std::string>& words, const LaunchOrder& order,
                 const fs::path& log) {
    log_ = log;
    const UniqueFd input = ADIOS_TRY(file_in_memory(encode(order)));
    output_ = ADIOS_TRY(file_in_memory({}));
    const UniqueFd errors(::open(log.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
    if (const int cause = errno; !errors) return from_errno(cause, printable(log.native()));
    log_start_ = ::lseek(errors.get(), 0, SEEK_END);
    std::signal(SIGCHLD, SIG_DFL);
    pid_ = ADIOS_TRY(spawn_detached(words, {input.get(), output_.get(), errors.get()}, "."));
    return {};
  }

  /// After a failure, the job has ended. An interrupt ends it too.
  Result<IslandCopy> await_verdict(Duration limit, const HeldInterrupts& held) {
    const ProgressLine progress("waiting for mpirun to start the servers");
    wait_until([&] { return read_verdict() || has_ended() || !held.check(); }, limit);
    const bool gave_up = !has_ended() && !read_verdict();
    if (gave_up) end();
    const std::optional<LaunchVerdict> verdict = read_verdict();
    const bool serves = verdict && std::holds_alternative<IslandCopy>(*verdict);
    // One that came too late is of use only for stopping its servers.
    if (serves && (!gave_up || !held.check())) return std::get<IslandCopy>(*verdict);

    wait_until([this] { return has_ended(); }, kMpirunExitTime);
    if (verdict && !serves) return std::get<Error>(*verdict);
    if (!gave_up) return fail(Code::kIo, "mpirun has failed; {}", complaints());
    return fail(Code::kTimeout, "the ranks did not report within {} s; {}", limit / 1s,
                complaints());
  }

  /// The servers end with it, unless the verdict is out.
  void end() {
    if (!has_ended()) ::kill(pid_, SIGTERM);
    wait_until([this] { return has_ended(); }, kMpirunExitTime);
    if (!has_ended()) ::kill(pid_, SIGKILL);
  }

  pid_t pid() const { return pid_; }

 private:
  static void wait_until(const std::function<bool()>& condition, Duration limit) {
    const Instant deadline = std::chrono::steady_clock::now() + limit;
    while (!condition() && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(10ms);
    }
  }

  bool has_ended() {
    ended_ = ended_ || ::waitpid(pid_, nullptr, WNOHANG) == pid_;
    return ended_;
  }

  std::optional<LaunchVerdict> read_verdict() {
    std::array<char, 4096> block{};
    for (ssize_t count = 0;
         (count = ::pread(output_.get(), block.data(), block.size(), std::ssize(heard_))) > 0;) {
      heard_.append(block.data(), count);
    }
    const size_t mark = heard_.find(kVerdictMark);
    const size_t end = heard_.find_first_of("\r\n", mark);
    if (end == std::string::npos) return {};
    Bytes bytes;
    for (size_t at = mark + kVerdictMark.size(); at + 2 <= end; at += 2) {
      uint8_t value = 0;
      if (std::from_chars(&heard_[at], &heard_[at + 2], value, 16).ptr != &heard_[at + 2]) break;
      bytes.push_back(std::byte{value});
    }
    const Result<LaunchVerdict> verdict = decode<LaunchVerdict>(bytes);
    return verdict ? *verdict : verdict.error().within("the ranks' report");
  }

  /// The cause comes first in the log, and names the host.
  std::string complaints() const {
    std::ifstream log(log_);
    log.seekg(log_start_);
    std::string text;
    size_t lines = 0;
    for (std::string line; lines < kMostLogLines && std::getline(log, line);) {
      if (line.ends_with('\r')) line.pop_back();
      if (line.find_first_not_of("- ") == std::string::npos) continue;
      text += "\n  " + printable(line);
      ++lines;
    }
    return printable(log_) + (lines == 0 ? " has nothing new" : " says:") + text;
  }

  pid_t pid_ = 0;
  bool ended_ = false;
  UniqueFd output_;
  std::string heard_;
  std::string log_;
  off_t log_start_ = 0;
};

/// Whether all its servers answer already. It is an error if only some do, since a launch may move
/// servers.
Result<bool> is_up_already(Settings settings) {
  settings.tuning.timeout = std::min<Duration>(settings.tuning.timeout, 2s);
  const Result<SessionPtr> session = Session::connect(settings);
  if (!session) return false;
  for (const auto& [server, status] : island_status(**session)) {
    if (status) continue;
    return fail(Code::kBusy, "the island runs, but without {}; stop it first with 'adios down'",
                status.error().message);
  }
  return true;
}

void report_launch(const Settings& settings, pid_t mpirun) {
  std::set<std::string> hosts;
  for (const ServerEntry& server : settings.servers) hosts.insert(server.address.host);
  note(fmt::format("{} up on {}, under mpirun (process {})",
                   counted(settings.servers.size(), "server"), counted(hosts.size(), "host"),
                   mpirun));
  const Result<SessionPtr> session = Session::connect(settings);
  if (!session) return note("warning: from this host: " + session.error().message);
  warn_of_weaknesses(**session);
  await_leaders(**session);
}

/// This host need not be one of the job's.
Result<> settle_in(const fs::path& file, const IslandCopy& island, const Arguments& arguments,
                   pid_t mpirun) {
  ADIOS_TRY(store_island_copy(file.parent_path(), island));
  report_launch(ADIOS_TRY(load_settings(file, arguments.overrides)), mpirun);
  return {};
}

Result<> stop_servers(const fs::path& file, const Arguments& arguments) {
  const Settings settings = ADIOS_TRY(load_settings(file, arguments.overrides));
  const Result<SessionPtr> session = Session::connect(settings);
  if (!session) return session.is(Code::kUnreachable) ? Result<>() : session.error();
  return stop_island(**session, /*force=*/true);
}

Result<> launch_island(const fs::path& file, const Arguments& arguments) {
  LaunchOrder order{.machine = own_machine(),
                    .interface = arguments.text("interface"),
                    .servers = arguments.count("servers"),
                    .devices = arguments.count("devices")};
  for (const auto& [key, value] : arguments.overrides.flags) order.flags.push_back({key, value});
  order.island = ADIOS_TRY(read_island_copy(file.parent_path()));

  std::optional<size_t> existing;
  Duration server_time = kLeastServerStartTime;
  if (!order.island.yaml.empty()) {
    const Settings settings = ADIOS_TRY(load_settings(file, arguments.overrides));
    ADIOS_TRY(check_agreement(settings, arguments));
    if (ADIOS_TRY(is_up_already(settings))) {
      note(fmt::format("{} up already", counted(settings.servers.size(), "server")));
      return {};
    }
    existing = settings.servers.size();
    server_time = std::max(server_time, settings.tuning.timeout);
  }

  set_mpirun_defaults();
  const std::vector<std::string> words =
      ADIOS_TRY(mpirun_words(arguments, rank_count(arguments, existing)));
  const HeldInterrupts held;
  Mpirun mpirun;
  ADIOS_TRY(mpirun.start(words, order, file.parent_path() / "launch.log"));
  const Result<IslandCopy> island = mpirun.await_verdict(kReachTime + server_time, held);
  Result<> outcome = island ? settle_in(file, *island, arguments, mpirun.pid()) : island.error();
  if (held.check()) return outcome;
  Failures failures;
  if (island) failures.add(stop_servers(file, arguments).within("servers may still be running"));
  mpirun.end();
  note("interrupted; the job has ended");
  return held.check();
}

Result<> check_launch(const Arguments& arguments) {
  if (arguments.operands[0].empty()) return fail(Code::kInvalid, "an operand is empty");
  // Any other word would be taken by mpirun for the program to run.
  if (arguments.operands.size() > 1 && !arguments.operands[1].starts_with('-')) {
    return fail(Code::kInvalid, "extra operand '{}'", printable(arguments.operands[1]));
  }
  return check_island_size(arguments);
}

Result<> run_launch(const Arguments& arguments) {
  if (kMpirun.empty()) {
    return fail(Code::kUnsupported,
                "this adios was built without MPI; install Open MPI (libopenmpi-dev and "
                "openmpi-bin) and build again, or use 'adios up' for an island on this machine");
  }
  if (::access(std::string(kMpirun).c_str(), X_OK) != 0) {
    return fail(Code::kNotFound, "{} is missing; install Open MPI (openmpi-bin)", kMpirun);
  }
  return start_in_folder(arguments,
                         [&](const fs::path& file) { return launch_island(file, arguments); });
}

}  // namespace

Command launch_command() {
  return {.name = "launch",
          .summary = "Create or start an island across hosts, with Open MPI",
          .operands = {"DIR [-- MPIRUN_ARGS]", 1, Operands::kAny, true},
          .options = {{"--servers", Takes::kCount, "N",
                       "Servers of a new island (default: one a host, or 4 without hosts)"},
                      {"--devices", Takes::kCount, "M", "Devices of each server (default: 1)"},
                      {"--hostfile", Takes::kText, "FILE",
                       "The hosts (default: the batch allocation, or this machine)"},
                      {"--interface", Takes::kText, "NAME", "Where servers listen, such as ib0"}},
          .example = "eval \"$(adios launch /scratch/island --hostfile hosts)\"",
          .check = check_launch,
          .run = run_launch};
}

}  // namespace adios::tools
