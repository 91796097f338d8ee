#include "bench/island.hpp"

#include <sys/stat.h>

#include <atomic>
#include <fstream>
#include <thread>

#include "bench/interrupt.hpp"
#include "bench/process.hpp"
#include "bench/scratch.hpp"
#include "bench/stopwatch.hpp"
#include "common/random.hpp"
#include "conf/key.hpp"
#include "libclient/admin.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

namespace fs = std::filesystem;

constexpr auto kPollInterval = std::chrono::milliseconds(10);
constexpr double kFreeingLimitSeconds = 60;
constexpr double kStartLimitSeconds = 30;
constexpr double kExitLimitSeconds = 10;

/// Leaves out the server's store and the device's notes, whose logs grow by themselves. Files may
/// vanish during the walk.
uint64_t allocated_bytes(const fs::path& folder, const fs::path& store) {
  uint64_t bytes = 0;
  std::error_code error;
  for (fs::directory_iterator at(folder, error), end; !error && at != end; at.increment(error)) {
    struct stat file{};
    if (at->path() == store || at->path().stem() == "notes" ||
        ::lstat(at->path().c_str(), &file) != 0)
      continue;
    bytes += S_ISDIR(file.st_mode) ? allocated_bytes(at->path(), store)
                                   : static_cast<uint64_t>(file.st_blocks) * S_BLKSIZE;
  }
  return bytes;
}

uint64_t stored_bytes(const Island& island) {
  uint64_t bytes = 0;
  for (const ServerEntry& server : island.session()->settings().servers) {
    for (const std::string& device : server.devices) bytes += allocated_bytes(device, server.store);
  }
  for (const pid_t pid : island.pids()) bytes += deleted_open_bytes(pid);
  return bytes;
}

std::string new_island_folder(const std::string& scratch) {
  static std::atomic<uint32_t> made = 0;
  return fmt::format("{}/island-{}", scratch, ++made);
}

Result<> remove_island_tree(Session& session, const std::string& directory) {
  std::vector<std::string> paths;
  ADIOS_TRY(list(session, directory, false, [&](const Listed& entry) -> Result<> {
    paths.push_back(directory + "/" + entry.name);
    return {};
  }));
  for (const std::string& path : paths) {
    Result<> removed = remove_file(session, path);
    if (removed.is(Code::kIsDirectory)) removed = remove_island_tree(session, path);
    ADIOS_TRY(std::move(removed));
  }
  return remove_directory(session, directory);
}

class IslandFile final : public Subject {
 public:
  IslandFile(std::string path, FilePtr file, std::function<Result<>()> await_space)
      : path_(std::move(path)), file_(std::move(file)), await_space_(std::move(await_space)) {}

  Result<> write(uint64_t offset, ByteSpan bytes) override { return file_->write(offset, bytes); }

  Result<> read(uint64_t offset, MutableByteSpan bytes) override {
    const ReadCount count = ADIOS_TRY(file_->read(offset, bytes));
    if (count.real == bytes.size()) return {};
    return fail(Code::kLost, "{} ends early, at byte {}", file_->label(), offset + count.real);
  }

  Result<> sync() override { return file_->sync(); }

  Result<> discard() override {
    ADIOS_TRY(file_->close());
    ADIOS_TRY(remove_file(file_->session(), path_));
    return await_space_();
  }

 private:
  std::string path_;
  FilePtr file_;
  std::function<Result<>()> await_space_;
};

}  // namespace

Result<std::unique_ptr<Island>> Island::start(const BenchOptions& options,
                                              const std::string& scratch, uint32_t servers,
                                              const std::string& setting) {
  ADIOS_TRY(check_interrupt());
  std::unique_ptr<Island> island(new Island(new_island_folder(scratch)));
  const std::vector<std::string> command{options.adios_program, "up", island->folder_, "--servers",
                                         std::to_string(servers)};
  std::vector<std::string> variables{setting};
  if (setting != kUnixSockets) variables.emplace_back("ADIOS_TRANSPORT=tcp");
  const Stopwatch watch;
  ADIOS_TRY(run_command(command, variables, scratch + "/up.log").within("starting an island"));
  island->up_seconds_ = watch.seconds();
  ADIOS_TRY(island->connect(options.routing, setting));
  return island;
}

Result<std::unique_ptr<Island>> Island::start_on(const BenchOptions& options,
                                                 const std::string& scratch,
                                                 const std::vector<Site>& sites) {
  std::unique_ptr<Island> island(new Island(new_island_folder(scratch)));
  const fs::path folder = island->folder_;
  Settings plan{.file = island->settings_file(), .key_file = folder / "island.key"};
  for (const Site& site : sites) {
    const std::string name = fmt::format("s{}", plan.servers.size() + 1);
    const fs::path device = folder / name / "dev0";
    std::error_code error;
    fs::create_directories(device, error);
    if (error) return from_errno(error.value(), device.native());
    plan.cc.push_back({site.address});
    plan.servers.push_back({name, plan.cc.back(), {device}, folder / name / "store"});
  }
  ADIOS_TRY(create_key(plan.key_file));
  if (!(std::ofstream(plan.file) << to_yaml(plan) << std::flush))
    return from_errno(errno, plan.file);

  const std::string program = fs::path(options.adios_program).replace_filename("ad_serv");
  for (size_t i = 0; i < sites.size(); ++i) {
    const std::string& name = plan.servers[i].name;
    const auto start_server = [&]() -> Result<> {
      auto server = Background::start({program, "--conf", plan.file, "--name", name},
                                      {"ADIOS_TRANSPORT=tcp"}, folder / name / "server.log");
      if (!server) return server.error();
      island->started_.push_back(std::move(*server));
      return {};
    };
    ADIOS_TRY(sites[i].enter(start_server));
  }
  for (const Stopwatch watch;;) {
    const Result<> connected = island->connect(options.routing, "");
    if (connected) break;
    if (watch.seconds() > kStartLimitSeconds) return connected.error();
    for (const auto& server : island->started_) ADIOS_TRY(server->check_running());
    ADIOS_TRY(rest(kPollInterval));
  }
  await_leaders(*island->session_);
  return island;
}

Result<std::unique_ptr<Island>> Island::obtain(const BenchOptions& options,
                                               const std::string& scratch, uint32_t servers) {
  if (!options.island) return start(options, scratch, servers);
  Settings settings = *options.island;
  settings.tuning.transport = TransportKind::kTcp;
  std::unique_ptr<Island> island(new Island(""));
  island->session_ = ADIOS_TRY(Session::connect(settings));
  island->servers_ = static_cast<uint32_t>(island_status(*island->session_).size());
  const std::string directory = fmt::format("/adios-bench-{:016x}", SystemRandom().next());
  ADIOS_TRY(make_directory(*island->session_, directory, 0700));
  island->directory_ = directory;
  return island;
}

Result<> Island::connect(const std::string& routing, const std::string& setting) {
  Overrides overrides;
  if (setting != kUnixSockets) overrides.flags["transport"] = "tcp";
  if (!routing.empty()) overrides.flags["routing"] = routing;
  overrides.environment = [&](const std::string& name) -> std::optional<std::string> {
    if (!setting.starts_with(name + "=")) return std::nullopt;
    return setting.substr(name.size() + 1);
  };
  const Settings settings = ADIOS_TRY(load_settings(settings_file(), overrides));
  session_ = ADIOS_TRY(Session::connect(settings));
  pids_.clear();
  for (const ServerReport& report : island_status(*session_)) {
    if (!report.status) return report.status.error();
    pids_.push_back(static_cast<pid_t>(report.status->pid));
  }
  servers_ = static_cast<uint32_t>(pids_.size());
  return {};
}

Island::~Island() {
  if (folder_.empty()) {
    if (directory_.empty()) return;
    if (const Result<> removed = remove_island_tree(*session_, directory_); !removed) {
      std::fprintf(stderr, "cannot remove adios:%s: %s\n", directory_.c_str(),
                   removed.error().message.c_str());
    }
    return;
  }
  if (session_) {
    if (const Result<> stopped = stop_island(*session_, true); !stopped) {
      std::fprintf(stderr, "the island did not stop cleanly: %s\n",
                   stopped.error().message.c_str());
    }
    session_.reset();
  }
  started_.clear();
  kill_survivors();
  // Whatever stays is reported when the scratch folder goes.
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

// Servers that never answered gave no pid, and a dead one's pid may have been reused. Only this
// island's servers have its settings file, in a private folder, on their command line.
void Island::kill_survivors() const {
  for (const Stopwatch watch; watch.seconds() < kExitLimitSeconds;) {
    const auto survivors = processes_with_arguments({"--conf", settings_file(), "--name"});
    if (survivors.empty()) return;
    for (const pid_t pid : survivors) ::kill(pid, SIGKILL);
    std::this_thread::sleep_for(kPollInterval);
  }
  std::fprintf(stderr, "a server of %s is still running\n", settings_file().c_str());
}

Result<SubjectPtr> Island::make_file(uint32_t copies, const SessionPtr& through) {
  const OpenOptions options{.read = true,
                            .write = true,
                            .create = true,
                            .exclusive = true,
                            .distribution = {.copies = copies}};
  const std::string path = directory_ + kFileName;
  FilePtr file = ADIOS_TRY(File::open(through ? through : session_, path, options));
  return std::make_unique<IslandFile>(path, std::move(file), space_waiter());
}

std::function<Result<>()> Island::space_waiter() const {
  if (folder_.empty()) return [] { return Result<>(); };
  return [this, before = stored_bytes(*this)]() -> Result<> {
    for (const Stopwatch watch; stored_bytes(*this) > before;) {
      if (watch.seconds() > kFreeingLimitSeconds) {
        return fail(Code::kTimeout, "a file still takes up space {} s after it was deleted",
                    kFreeingLimitSeconds);
      }
      ADIOS_TRY(rest(kPollInterval));
    }
    return sync_folder(folder_);
  };
}

}  // namespace adios::bench
