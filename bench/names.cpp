// Operations on names: their rates in a small and a large directory, and the pause that the loss of
// a server causes.
#include <algorithm>
#include <csignal>
#include <filesystem>
#include <future>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

constexpr uint64_t kMostFiles = 100'000;
/// A small --size makes this workload small too.
constexpr uint64_t kSizeOfFile = 10 * kKiB;
constexpr uint64_t kFillers = 16;
constexpr uint64_t kRoundsAfterLoss = 50;

/// Names that are neighbours in time are not neighbours in the directory.
std::string name_of(uint64_t number) {
  return fmt::format("/{:016x}", SeededRandom(number).next());
}

Result<> create(const SessionPtr& session, const std::string& name) {
  return ADIOS_TRY(File::open(session, name, {.write = true, .create = true, .exclusive = true}))
      ->close();
}

Result<> fill(const SessionPtr& session, uint64_t files) {
  std::vector<std::future<Result<>>> fillers;
  fillers.reserve(kFillers);
  for (uint64_t first = 0; first < kFillers; ++first) {
    fillers.push_back(std::async(std::launch::async, [=]() -> Result<> {
      for (uint64_t number = first; number < files; number += kFillers) {
        ADIOS_TRY(check_interrupt());
        ADIOS_TRY(create(session, name_of(number)));
      }
      return {};
    }));
  }
  for (auto& filler : fillers) ADIOS_TRY(filler.get());
  return {};
}

Result<> time_names(const Context& context, const Island& island, uint64_t files, uint64_t sample,
                    const System& system) {
  const SessionPtr& session = island.session();
  const auto time = [&](const char* metric, const auto& operation) -> Result<> {
    ADIOS_TRY(check_interrupt());
    const Stopwatch watch;
    for (uint64_t index = 0; index < sample; ++index) ADIOS_TRY(operation(index));
    context.record({metric, "1/s",
                    fmt::format("{} empty files, one at a time, no sync; \"island\" has ten times "
                                "the files of \"tenth\" in that directory",
                                sample)},
                   system, static_cast<double>(sample) / watch.seconds());
    return {};
  };
  ADIOS_TRY(time("names-create",
                 [&](uint64_t index) { return create(session, name_of(files + index)); }));
  ADIOS_TRY(time("names-stat",
                 [&](uint64_t index) { return stat(*session, name_of(index * files / sample)); }));
  return time("names-delete",
              [&](uint64_t index) { return remove_file(*session, name_of(files + index)); });
}

/// The longest that any one operation takes, in rounds that reach many partitions.
Result<double> longest_pause(const SessionPtr& session, const std::string& stem) {
  double longest = 0;
  const auto timed = [&](const auto& operation) {
    const Stopwatch watch;
    auto result = operation();
    longest = std::max(longest, watch.seconds());
    return result;
  };
  for (uint64_t round = 0; round < kRoundsAfterLoss; ++round) {
    const std::string folder = fmt::format("/{}{}", stem, round);
    ADIOS_TRY(timed([&] { return make_directory(*session, folder); }));
    ADIOS_TRY(timed([&] { return create(session, folder + "/f"); }));
    ADIOS_TRY(timed([&] { return rename(*session, folder + "/f", folder + ".f"); }));
    ADIOS_TRY(timed([&] { return stat(*session, folder + ".f"); }));
    ADIOS_TRY(timed([&] { return remove_file(*session, folder + ".f"); }));
  }
  return longest;
}

}  // namespace

Result<> run_names(const Context& context) {
  const uint32_t servers = std::ranges::max(context.options.servers);
  std::error_code ignored;  // The island's start would report it.
  const uint64_t files =
      std::clamp<uint64_t>(context.options.file_bytes / kSizeOfFile, 100, kMostFiles);
  for (const char* folder : {"/small", "/large"})
    std::filesystem::create_directory(context.scratch + folder, ignored);
  const auto small = ADIOS_TRY(Island::start(context.options, context.scratch + "/small", servers));
  const auto large = ADIOS_TRY(Island::start(context.options, context.scratch + "/large", servers));
  ADIOS_TRY(fill(small->session(), files / 10));
  ADIOS_TRY(fill(large->session(), files));
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    ADIOS_TRY(time_names(context, *small, files / 10, files / 50, {"tenth", servers}));
    ADIOS_TRY(time_names(context, *large, files, files / 50, System::island(servers)));
  }
  return {};
}

Result<> run_failover(const Context& context) {
  const uint32_t servers = std::ranges::max(context.options.servers);
  for (uint32_t run = 0; servers >= 3 && run < context.options.runs; ++run) {
    for (const int signal : {SIGKILL, SIGSTOP}) {
      const auto island = ADIOS_TRY(Island::start(context.options, context.scratch, servers));
      ADIOS_TRY(longest_pause(island->session(), "before"));
      const pid_t victim = island->pids()[run % servers];
      ::kill(victim, signal);
      const Result<double> pause = longest_pause(island->session(), "after");
      if (signal == SIGSTOP) ::kill(victim, SIGCONT);
      context.record({signal == SIGKILL ? "failover-killed" : "failover-frozen", "s",
                      "the longest mkdir, create, rename, stat or delete once a server is gone"},
                     System::island(servers), ADIOS_TRY(pause));
    }
  }
  return {};
}

}  // namespace adios::bench
