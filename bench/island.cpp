#include "bench/island.hpp"

#include <sys/stat.h>

#include <thread>

#include "bench/interrupt.hpp"
#include "bench/process.hpp"
#include "bench/scratch.hpp"
#include "bench/stopwatch.hpp"
#include "libclient/admin.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

namespace fs = std::filesystem;

constexpr auto kPollInterval = std::chrono::milliseconds(10);
constexpr double kFreeingLimitSeconds = 60;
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

class IslandFile final : public Subject {
 public:
  IslandFile(const Island& island, std::string folder, FilePtr file)
      : island_(island),
        folder_(std::move(folder)),
        file_(std::move(file)),
        stored_before_(stored_bytes(island)) {}

  Result<> write(uint64_t offset, ByteSpan bytes) override { return file_->write(offset, bytes); }

  Result<> read(uint64_t offset, MutableByteSpan bytes) override {
    const ReadCount count = ADIOS_TRY(file_->read(offset, bytes));
    if (count.real == bytes.size()) return {};
    return fail(Code::kLost, "{} ends early, at byte {}", file_->label(), offset + count.real);
  }

  Result<> sync() override { return file_->sync(); }

  Result<> discard() override {
    ADIOS_TRY(file_->close());
    ADIOS_TRY(remove_file(*island_.session(), Island::kFileName));
    // Servers free space in the background, which would slow whichever system comes next.
    for (const Stopwatch watch; stored_bytes(island_) > stored_before_;) {
      if (watch.seconds() > kFreeingLimitSeconds) {
        return fail(Code::kTimeout, "{} still takes up space {} s after it was deleted",
                    file_->label(), kFreeingLimitSeconds);
      }
      ADIOS_TRY(rest(kPollInterval));
    }
    return sync_folder(folder_);
  }

 private:
  const Island& island_;
  std::string folder_;
  FilePtr file_;
  uint64_t stored_before_;
};

}  // namespace

Result<std::unique_ptr<Island>> Island::start(const BenchOptions& options,
                                              const std::string& scratch, uint32_t servers,
                                              const std::string& setting) {
  ADIOS_TRY(check_interrupt());
  std::unique_ptr<Island> island(new Island(fmt::format("{}/{}", scratch, servers)));
  const std::vector<std::string> command{options.adios_program, "up", island->folder_, "--servers",
                                         std::to_string(servers)};
  const Stopwatch watch;
  ADIOS_TRY(run_command(command, {"ADIOS_TRANSPORT=tcp", setting}, scratch + "/up.log")
                .within("starting an island"));
  island->up_seconds_ = watch.seconds();
  ADIOS_TRY(island->connect(options.routing));
  return island;
}

Result<> Island::connect(const std::string& routing) {
  Overrides overrides;
  overrides.flags["transport"] = "tcp";
  if (!routing.empty()) overrides.flags["routing"] = routing;
  overrides.environment = [](const std::string&) { return std::optional<std::string>(); };
  const Settings settings = ADIOS_TRY(load_settings(settings_file(), overrides));
  session_ = ADIOS_TRY(Session::connect(settings));
  for (const ServerReport& report : island_status(*session_)) {
    if (!report.status) return report.status.error();
    pids_.push_back(static_cast<pid_t>(report.status->pid));
  }
  return {};
}

Island::~Island() {
  if (session_) {
    if (const Result<> stopped = stop_island(*session_, true); !stopped) {
      std::fprintf(stderr, "the island did not stop cleanly: %s\n",
                   stopped.error().message.c_str());
    }
    session_.reset();
  }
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

Result<SubjectPtr> Island::make_file(uint32_t copies) {
  const OpenOptions options{.read = true,
                            .write = true,
                            .create = true,
                            .exclusive = true,
                            .distribution = {.copies = copies}};
  FilePtr file = ADIOS_TRY(File::open(session_, kFileName, options));
  return std::make_unique<IslandFile>(*this, folder_, std::move(file));
}

}  // namespace adios::bench
