#include "bench/lineup.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <fstream>

#include "bench/interrupt.hpp"
#include "bench/stopwatch.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

/// The same calls serve the disk and every mount.
Contender posix_contender(const System& system, const std::string& folder,
                          std::function<Result<SubjectPtr>()> make_file) {
  const auto create = [folder](const std::string& name) -> Result<> {
    const std::string path = folder + "/" + name;
    const int fd = ::open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (fd < 0 || ::close(fd) != 0) return from_errno(errno, path);
    return {};
  };
  const auto remove = [folder](const std::string& name) -> Result<> {
    const std::string path = folder + "/" + name;
    if (::unlink(path.c_str()) != 0) return from_errno(errno, path);
    return {};
  };
  return {system, folder, std::move(make_file), create, remove};
}

/// A mount whose process has died counts too.
bool is_mount_point(const std::string& path) {
  struct stat inner{};
  struct stat outer{};
  if (::stat(path.c_str(), &inner) != 0) return errno == ENOTCONN;
  return ::stat((path + "/..").c_str(), &outer) == 0 && inner.st_dev != outer.st_dev;
}

Result<> time_subject(const Context& context, const FileMetrics& metrics,
                      const Contender& contender, uint64_t bytes, const Content& content) {
  const SubjectPtr file = ADIOS_TRY(contender.make_file());
  warm_free_memory(bytes);
  const double write_seconds = ADIOS_TRY(write_and_sync(*file, content, bytes));
  context.record(metrics.write, contender.system, in_mib(bytes) / write_seconds);
  // The full check also warms the servers' caches.
  ADIOS_TRY(file->reopen(ClientCache::kEmptied));
  ADIOS_TRY(read_back(*file, content, bytes, Check::kEveryByte));
  ADIOS_TRY(file->reopen(ClientCache::kEmptied));
  const double read_seconds = ADIOS_TRY(read_back(*file, content, bytes, Check::kStamps));
  context.record(metrics.read, contender.system, in_mib(bytes) / read_seconds);
  return file->discard();
}

}  // namespace

Result<std::unique_ptr<IslandMount>> IslandMount::start(const Context& context,
                                                        const Island& island) {
  constexpr double kMountLimitSeconds = 30;
  auto scratch = ADIOS_TRY(Scratch::make(context.scratch, 0));
  Settings settings = island.session()->settings();
  settings.file = scratch->path() / "client.yaml";
  const std::string log = scratch->path() / "mount.log";
  std::unique_ptr<IslandMount> mount(new IslandMount(std::move(scratch)));
  const std::string point = mount->point();
  if (!(std::ofstream(settings.file) << to_yaml(settings) << std::flush) ||
      ::mkdir(point.c_str(), 0700) != 0) {
    return from_errno(errno, point);
  }
  const std::vector<std::string> words{
      context.options.adios_program, "mount", "--foreground", "--conf", settings.file, point};
  mount->process_ = ADIOS_TRY(Background::start(words, {}, log));
  for (const Stopwatch watch; !is_mount_point(point);) {
    if (watch.seconds() > kMountLimitSeconds) return fail(Code::kTimeout, "it did not appear");
    ADIOS_TRY(mount->process_->check_running());
    ADIOS_TRY(rest(std::chrono::milliseconds(5)));
  }
  return mount;
}

IslandMount::~IslandMount() {
  process_.reset();
  // It unmounts itself unless it has crashed. What still stays is reported when the folder goes.
  if (is_mount_point(point())) {
    std::ignore = run_command({"fusermount3", "-uz", point()}, {}, scratch_->path() / "end.log");
  }
}

Result<> Lineup::add_all(std::vector<uint32_t> sizes) {
  ADIOS_TRY(add_disk());
  ADIOS_TRY(add_peers(context_.options.peers));
  const std::vector<Island*> all = ADIOS_TRY(islands(std::move(sizes)));
  for (Island* island : all) add_native(System::island(island->servers()), *island);
  ADIOS_TRY(add_mount(*all.back()));
  if (!context_.options.island) {
    return add_variant(System::ours("unix", all.back()->servers()), Island::kUnixSockets);
  }
  context_.skip("unix", "it needs an island of its own");
  return {};
}

Result<> Lineup::add_disk() {
  folders_.push_back(ADIOS_TRY(Scratch::make(context_.scratch, 0)));
  const std::string folder = folders_.back()->path();
  contenders_.push_back(posix_contender({"disk"}, folder, [=] { return make_plain_file(folder); }));
  return {};
}

Result<> Lineup::add_peers(const std::vector<BenchPeer>& peers) {
  for (const BenchPeer& peer : peers) {
    folders_.push_back(ADIOS_TRY(Scratch::make(peer.folder, context_.options.file_bytes)));
    const std::string folder = folders_.back()->path();
    // A peer does not say when it has freed the space.
    const auto await_space = [disk = context_.scratch] { return sync_folder(disk); };
    contenders_.push_back(posix_contender({peer.name, 0, 1, Side::kPeer}, folder,
                                          [=] { return make_mounted_file(folder, await_space); }));
  }
  return {};
}

Result<> Lineup::add_variant(const System& system, const std::string& setting) {
  Island* const island =
      ADIOS_TRY(keep(Island::start(context_.options, context_.scratch, system.servers, setting)));
  add_native(system, *island);
  return {};
}

void Lineup::add_native(const System& system, Island& island, uint32_t copies,
                        const SessionPtr& through) {
  const SessionPtr session = through ? through : island.session();
  const std::string directory = island.directory() + "/";
  const auto make_file = [&island, copies, session] { return island.make_file(copies, session); };
  const auto create = [=](const std::string& name) -> Result<> {
    const OpenOptions creation{.write = true, .create = true, .exclusive = true};
    return ADIOS_TRY(File::open(session, directory + name, creation))->close();
  };
  const auto remove = [=](const std::string& name) {
    return remove_file(*session, directory + name);
  };
  contenders_.push_back({system, "", make_file, create, remove});
}

Result<> Lineup::add_mount(const Island& island) {
  Result<std::unique_ptr<IslandMount>> mount = IslandMount::start(context_, island);
  if (!mount) {
    ADIOS_TRY(check_interrupt());
    context_.skip("mount", mount.error().message);
    return {};
  }
  const std::string folder = (*mount)->point() + island.directory();
  mounts_.push_back(std::move(*mount));
  contenders_.push_back(posix_contender(
      System::ours("mount", island.servers()), folder,
      [folder, &island] { return make_mounted_file(folder, island.space_waiter()); }));
  return {};
}

Result<Island*> Lineup::keep(Result<std::unique_ptr<Island>> island) {
  islands_.push_back(ADIOS_TRY(std::move(island)));
  return islands_.back().get();
}

Result<Island*> Lineup::largest_island() {
  const BenchOptions& options = context_.options;
  return keep(Island::obtain(options, context_.scratch, std::ranges::max(options.servers)));
}

Result<std::vector<Island*>> Lineup::islands(std::vector<uint32_t> sizes) {
  std::ranges::sort(sizes);
  if (context_.options.island) sizes.resize(1);
  std::vector<Island*> all;
  all.reserve(sizes.size());
  for (const uint32_t servers : sizes) {
    all.push_back(ADIOS_TRY(keep(Island::obtain(context_.options, context_.scratch, servers))));
  }
  return all;
}

FileMetrics::FileMetrics(const BenchOptions& options, const std::string& workload,
                         const std::string& what) {
  const std::string common =
      fmt::format("calls of up to {}; {}{}", format_size(kCallBytes), what,
                  options.routing.empty() ? "" : fmt::format("; --routing {}", options.routing));
  write = {workload + "-write", "MiB/s", "new file, sync included; " + common};
  read = {workload + "-read", "MiB/s", "servers' caches warm, clients' empty, no sync; " + common};
}

Result<> time_file(const Context& context, const FileMetrics& metrics, const Contender& contender,
                   uint64_t bytes, const Content& content) {
  return time_subject(context, metrics, contender, bytes, content).within(contender.system.name);
}

Result<> time_files(const Context& context, const FileMetrics& metrics, const Lineup& lineup,
                    uint64_t bytes, const Content& content) {
  for (const Contender& contender : lineup.contenders()) {
    ADIOS_TRY(time_file(context, metrics, contender, bytes, content));
  }
  return {};
}

}  // namespace adios::bench
