// ad_supervisor: one rank of `adios launch`. Its servers are child processes, since the death of a
// rank would end the whole job.
#include <atomic>
#include <csignal>
#include <cstdio>
#include <iostream>

#include "libclient/job/collective.hpp"
#include "libclient/job/muster.hpp"
#include "tools/launch_messages.hpp"
#include "tools/supervisor/ward.hpp"

namespace adios::tools {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTendingPeriod = 100ms;

/// Until `adios launch` has been told that the island serves, an abort of the job takes this rank's
/// servers along. Afterwards it does not: mpirun aborts when it loses one host, and the island can
/// do without one.
class AbortGuard {
 public:
  AbortGuard() {
    std::signal(SIGTERM, [](int) {
      aborted = true;
      if (covering) end_all();
    });
  }
  AbortGuard(const AbortGuard&) = delete;
  AbortGuard& operator=(const AbortGuard&) = delete;
  ~AbortGuard() { std::signal(SIGTERM, SIG_DFL); }

  /// An abort waits for this, since it would miss a server that is just being started.
  static void cover(const std::vector<Ward>& wards) {
    for (const Ward& ward : wards) pids.push_back(ward.pid());
    covering = true;
    if (aborted) end_all();
  }

 private:
  [[noreturn]] static void end_all() {
    for (const pid_t pid : pids) ::kill(pid, SIGTERM);
    ::_exit(EXIT_FAILURE);
  }

  static inline std::vector<pid_t> pids;
  static inline std::atomic<bool> covering = false;
  static inline std::atomic<bool> aborted = false;
};

/// Collective.
void announce(const LaunchVerdict& verdict) {
  if (job::rank_in(MPI_COMM_WORLD) == 0) {
    std::string line(kVerdictMark);
    for (const std::byte byte : encode(verdict)) {
      line += fmt::format("{:02x}", std::to_integer<int>(byte));
    }
    std::cout << line << '\n' << std::flush;
  }
  mpi::sleep_in_barrier(MPI_COMM_WORLD);
}

Result<LaunchOrder> read_order() {
  const std::string input(std::istreambuf_iterator<char>(std::cin), {});
  Result<LaunchOrder> order = decode<LaunchOrder>(bytes_of(input));
  if (order) return order;
  return fail(Code::kInvalid, "rank 0 did not get the standard input of mpirun from adios launch");
}

class Supervisor {
 public:
  /// Collective. Returns once every server of the island serves, and that is announced.
  Result<> start(const std::string& folder) {
    const LaunchOrder order = ADIOS_TRY(job::broadcast<LaunchOrder>(
        MPI_COMM_WORLD, 0, job::rank_in(MPI_COMM_WORLD) == 0 ? read_order() : LaunchOrder{}));
    ADIOS_TRY(job::agree(MPI_COMM_WORLD, check_version(order)));
    job::MusterOptions options{.folder = folder,
                               .draw_ports = free_ports,
                               .home_machine = order.machine,
                               .interface = order.interface,
                               .brought = order.island,
                               .servers = order.servers,
                               .devices = order.devices};
    for (const auto& [key, value] : order.flags) options.flags[key] = value;
    const job::Muster island = ADIOS_TRY(job::muster(MPI_COMM_WORLD, options));

    const AbortGuard guard;
    const Result<> started = start_wards(island);
    AbortGuard::cover(wards_);
    ADIOS_TRY(job::agree(MPI_COMM_WORLD, started));
    ADIOS_TRY(await_wards(std::max(kLeastServerStartTime, island.settings.tuning.timeout)));
    announce(island.copy);
    return {};
  }

  /// Collective. Returns once the island has been stopped. A round of counting runs beside the
  /// tending, so that a host that hangs does not hold up restarts on the others.
  void tend_wards() {
    enum Count : uint8_t { kRunning, kStopped };
    std::array<int, 2> own{};
    std::array<int, 2> all{};
    int stopped_before = 0;
    for (MPI_Request round = MPI_REQUEST_NULL;; std::this_thread::sleep_for(kTendingPeriod)) {
      std::array<int, 2> now{};
      for (Ward& ward : wards_) {
        const Ward::State state = ward.tend();
        now[kRunning] += state == Ward::State::kRunning ? 1 : 0;
        now[kStopped] += state == Ward::State::kStopped ? 1 : 0;
      }
      if (round == MPI_REQUEST_NULL) {
        own = now;
        MPI_Iallreduce(own.data(), all.data(), 2, MPI_INT, MPI_SUM, MPI_COMM_WORLD, &round);
      }
      if (!mpi::is_done(round)) continue;
      if (all[kRunning] == 0) return;
      if (std::exchange(stopped_before, all[kStopped]) == all[kStopped]) continue;
      for (Ward& ward : wards_) ward.note_stop();
    }
  }

  void stop_wards() {
    for (Ward& ward : wards_) ward.stop();
  }

 private:
  static Result<> check_version(const LaunchOrder& order) {
    if (order.version == ADIOS_VERSION) return {};
    return fail(Code::kVersion, "it has version {}, but adios launch has {}", ADIOS_VERSION,
                printable(order.version));
  }

  Result<> start_wards(const job::Muster& island) {
    for (const std::string& name : island.own_servers) {
      wards_.push_back(ADIOS_TRY(Ward::start(island.settings, name)));
    }
    return {};
  }

  Result<> await_wards(Duration limit) {
    const Instant deadline = std::chrono::steady_clock::now() + limit;
    const auto all_serve = [&]() -> Result<bool> {
      bool all = true;
      for (Ward& ward : wards_) all &= ADIOS_TRY(ward.check_serving(deadline));
      return all;
    };
    return job::until_all(MPI_COMM_WORLD, all_serve);
  }

  std::vector<Ward> wards_;
};

int supervise(const std::string& folder) {
  Supervisor supervisor;
  const Result<> started = supervisor.start(folder);
  if (started) supervisor.tend_wards();
  supervisor.stop_wards();
  mpi::sleep_in_barrier(MPI_COMM_WORLD);
  if (!started) announce(started.error());
  return started ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace
}  // namespace adios::tools

int main(int argc, char** argv) {
  if (argc == 2 && std::string_view(argv[1]) == "--version") {
    return std::puts("ad_supervisor " ADIOS_VERSION) < 0 ? 1 : 0;
  }
  if (argc != 2 || argv[1][0] != '/') {
    std::cerr << "ad_supervisor runs only as a rank of 'adios launch'\n";
    return 2;
  }
  int threads = MPI_THREAD_SINGLE;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threads);
  const int status = adios::tools::supervise(argv[1]);
  MPI_Finalize();
  return status;
}
