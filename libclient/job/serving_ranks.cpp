// The calls of ad_mpi.h.
#include <sys/resource.h>

#include <atomic>
#include <filesystem>
#include <future>
#include <list>

#include "comm/mpi/hub.hpp"
#include "libclient/job/ad_mpi.h"
#include "libclient/job/collective.hpp"
#include "libclient/job/muster.hpp"
#include "libclient/job_transport.hpp"
#include "libclient/native/boundary.hpp"
#include "server/host.hpp"

namespace adios::job {
namespace {

using namespace std::chrono_literals;

/// A server that recovers its store may take longer than any request.
constexpr Duration kLeastStartTime = 30s;

/// Over MPI a port is only a name. These lie below those of outgoing connections, for the day when
/// the island is served over TCP.
Result<std::vector<uint16_t>> any_ports(const std::string& /*host*/, size_t count) {
  constexpr uint32_t kLowest = 10000;
  constexpr uint32_t kLimit = 32768;
  std::vector<uint16_t> ports(count);
  for (uint16_t& port : ports) {
    port = static_cast<uint16_t>(kLowest + SystemRandom().below(kLimit - kLowest));
  }
  return ports;
}

/// A copy of a communicator, whose messages meet nobody else's.
class OwnComm {
 public:
  explicit OwnComm(MPI_Comm original) {
    MPI_Comm_dup(original, &comm_);
    MPI_Comm_set_errhandler(comm_, MPI_ERRORS_ARE_FATAL);
  }
  OwnComm(const OwnComm&) = delete;
  OwnComm& operator=(const OwnComm&) = delete;
  ~OwnComm() { MPI_Comm_free(&comm_); }

  MPI_Comm get() const { return comm_; }

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

/// A server in this process. It stops when a client tells it to, or at `stop`.
class RankServer {
 public:
  ~RankServer() { static_cast<void>(stop()); }

  Result<> start(const Muster& island, const std::string& name, const mpi::Hub& hub) {
    label_ = "server " + name;
    HostOptions options{island.settings, name, island.copy.key};
    const Tuning tuning = ADIOS_TRY(island.settings.server(name)).tuning;
    options.log = Log::to_stderr("adios " + name, std::max(tuning.log_level, LogLevel::kWarn));
    options.on_ready = [this] { ready_ = true; };
    options.on_end = [this](const Result<>& why) { end(why); };
    if (tuning.transport != TransportKind::kTcp) {
      options.make_transport = [&hub](Loop& loop) { return hub.make_transport(loop); };
    }
    share_descriptors(options.settings, island.own_servers.size());
    auto host = ADIOS_TRY(Host::start(std::move(options)).within(label_));
    // A server's thread cannot wait for its own end.
    outcome_ = std::async(std::launch::async, [this, host = std::move(host)]() mutable {
      const Result<> why = ending_.get_future().get();
      const Result<> stopped = std::exchange(host, {})->stop();
      return Result<>(why ? stopped : why).within(label_);
    });
    return {};
  }

  /// Whether it serves yet; an error if it never will.
  Result<bool> is_ready(bool late) {
    if (ready_) return true;
    if (ended_) ADIOS_TRY(stop());
    if (ended_ || late) return fail(Code::kTimeout, "{} has not begun to serve", label_);
    return false;
  }

  Result<> stop() {
    end({});
    return outcome_.valid() ? outcome_.get() : Result<>();
  }

 private:
  /// The program needs descriptors too, and its limit is not ours to raise.
  static void share_descriptors(Settings& settings, size_t servers) {
    rlimit limit{};
    if (::getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
    for (ServerEntry& server : settings.servers) {
      uint32_t& most = server.tuning.max_srv_file;
      most = static_cast<uint32_t>(std::clamp<rlim_t>(limit.rlim_cur / 4 / servers, 1, most));
    }
  }

  void end(const Result<>& why) {
    if (!ended_.exchange(true)) ending_.set_value(why);
  }

  std::string label_;
  std::atomic<bool> ready_ = false;
  std::atomic<bool> ended_ = false;
  std::promise<Result<>> ending_;
  std::future<Result<>> outcome_;
};

/// This rank's part in the job's island. All but `transport_to` is collective.
class JobIsland {
 public:
  explicit JobIsland(MPI_Comm comm) : control_(comm), traffic_(comm) {}

  /// `asked` is what this rank made of its arguments.
  Result<> start(const Result<MusterOptions>& asked) {
    MPI_Comm comm = control_.get();
    ADIOS_TRY(agree(comm, asked ? Result<>() : asked.error()));
    MusterOptions options = *asked;
    options.home_machine = ADIOS_TRY(broadcast<std::string>(comm, 0, own_machine()));
    const Muster island = ADIOS_TRY(muster(comm, options));

    for (size_t index = 0; index < island.ranks.size(); ++index) {
      ranks_.emplace(island.settings.servers[index].address, island.ranks[index]);
    }
    hub_.emplace(traffic_.get(), [ranks = ranks_](const Address& address) -> std::optional<int> {
      const auto found = ranks.find(address);
      return found != ranks.end() ? std::optional(found->second) : std::nullopt;
    });
    ADIOS_TRY(agree(comm, start_servers(island)));
    ADIOS_TRY(await_servers(std::max(kLeastStartTime, island.settings.tuning.timeout)));
    // MPI-IO keeps its connections, and so has to tell one start in a folder from the next.
    static int starts = 0;
    const bool set = ::setenv("ADIOS_CONF", island.settings.file.c_str(), 1) == 0 &&
                     ::setenv("ADIOS_JOB_START", std::to_string(++starts).c_str(), 1) == 0;
    return agree(comm, set ? Result<>() : from_errno(errno, "setting ADIOS_CONF"));
  }

  void await_all_ranks() { mpi::sleep_in_barrier(control_.get()); }

  Result<> stop() {
    Result<> outcome;
    for (RankServer& server : servers_) {
      if (Result<> stopped = server.stop(); !stopped) outcome = std::move(stopped);
    }
    return agree(control_.get(), outcome);
  }

  std::unique_ptr<Transport> transport_to(const Address& entry, Loop& loop) const {
    return forks_ == fork_count() && ranks_.contains(entry) ? hub_->make_transport(loop) : nullptr;
  }

 private:
  Result<> start_servers(const Muster& island) {
    for (const std::string& name : island.own_servers) {
      ADIOS_TRY(servers_.emplace_back().start(island, name, *hub_));
    }
    return {};
  }

  Result<> await_servers(Duration limit) {
    const Instant deadline = std::chrono::steady_clock::now() + limit;
    const auto all_ready = [&]() -> Result<bool> {
      bool all = true;
      for (RankServer& server : servers_) {
        all &= ADIOS_TRY(server.is_ready(std::chrono::steady_clock::now() > deadline));
      }
      return all;
    };
    return until_all(control_.get(), all_ready);
  }

  uint64_t forks_ = fork_count();
  OwnComm control_;
  OwnComm traffic_;
  std::map<Address, int> ranks_;
  std::optional<mpi::Hub> hub_;
  std::list<RankServer> servers_;
};

std::mutex island_mutex;
/// Not destroyed at exit, where its collective calls could only hang.
JobIsland* current_island = nullptr;

JobIsland* peek_island() {
  const std::lock_guard lock(island_mutex);
  return current_island;
}

std::unique_ptr<JobIsland> exchange_island(std::unique_ptr<JobIsland> next) {
  const std::lock_guard lock(island_mutex);
  return std::unique_ptr<JobIsland>(std::exchange(current_island, next.release()));
}

std::unique_ptr<Transport> transport_to(const Address& entry, Loop& loop) {
  const std::lock_guard lock(island_mutex);
  return current_island != nullptr ? current_island->transport_to(entry, loop) : nullptr;
}

Result<> finalize() {
  JobIsland* island = peek_island();
  if (island == nullptr) return fail(Code::kInvalid, "ADIOS_MPI_Init has not started an island");
  island->await_all_ranks();
  return exchange_island(nullptr)->stop();
}

/// MPI_Finalize deletes the attributes of MPI_COMM_SELF first, while all of MPI still works.
void finalize_with_mpi() {
  const auto deleted = [](MPI_Comm, int, void*, void*) {
    if (peek_island() != nullptr && ADIOS_MPI_Finalize() != ADIOS_SUCCESS) {
      std::fprintf(stderr, "adios: %s\n", ADIOS_Last_error());
    }
    return MPI_SUCCESS;
  };
  int key = MPI_KEYVAL_INVALID;
  MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, deleted, &key, nullptr);
  MPI_Comm_set_attr(MPI_COMM_SELF, key, nullptr);
  MPI_Comm_free_keyval(&key);
}

/// Without this, the ranks cannot even tell each other what is wrong.
Result<> check_comm(MPI_Comm comm) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (started == 0 || ended != 0) return fail(Code::kInvalid, "MPI is not running");
  int between_groups = 0;
  if (comm != MPI_COMM_NULL) MPI_Comm_test_inter(comm, &between_groups);
  if (comm == MPI_COMM_NULL || between_groups != 0) {
    return fail(Code::kInvalid, "argument 'comm' is null, or an intercommunicator");
  }
  return {};
}

Result<MusterOptions> read_arguments(const char* folder, int role, MPI_Comm* app) {
  ADIOS_TRY(native::need(folder, "folder"));
  ADIOS_TRY(native::need(app, "app"));
  if (role < AD_RANK_COMPUTES || role > (AD_RANK_COMPUTES | AD_RANK_SERVES)) {
    return fail(Code::kInvalid,
                "argument 'role' is {}: not AD_RANK_COMPUTES, AD_RANK_SERVES or both", role);
  }
  int threads = MPI_THREAD_SINGLE;
  MPI_Query_thread(&threads);
  if (threads < MPI_THREAD_MULTIPLE) {
    return fail(Code::kUnsupported, "MPI was not started with MPI_THREAD_MULTIPLE");
  }
  if (peek_island() != nullptr) return fail(Code::kBusy, "the process has an island already");
  std::error_code error;
  const std::string absolute = std::filesystem::absolute(folder, error);
  if (error) return from_errno(error.value(), "argument 'folder'");
  return MusterOptions{absolute, (role & AD_RANK_SERVES) != 0, any_ports};
}

Result<> initialize(MPI_Comm comm, const char* folder, int role, MPI_Comm* app) {
  if (app != nullptr) *app = MPI_COMM_NULL;
  ADIOS_TRY(check_comm(comm));
  auto island = std::make_unique<JobIsland>(comm);
  ADIOS_TRY(island->start(read_arguments(folder, role, app)));
  exchange_island(std::move(island));
  finalize_with_mpi();
  MPI_Comm_split(comm, (role & AD_RANK_COMPUTES) != 0 ? 0 : MPI_UNDEFINED, 0, app);
  return {};
}

}  // namespace
}  // namespace adios::job

extern "C" [[gnu::visibility("default")]] const adios::JobTransport ADIOS_Private_transport{
    ADIOS_VERSION, adios::job::transport_to};

int ADIOS_MPI_Init(MPI_Comm comm, const char* folder, int role, MPI_Comm* app) {
  return adios::native::guarded([&] { return adios::job::initialize(comm, folder, role, app); });
}

int ADIOS_MPI_Finalize() { return adios::native::guarded(adios::job::finalize); }
