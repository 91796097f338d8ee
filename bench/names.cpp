// What ten times the files, or ten times the bytes, cost in time and memory; and the pause that the
// loss of a server causes.
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <future>

#include "bench/interrupt.hpp"
#include "bench/peaks.hpp"
#include "bench/scratch.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "common/text.hpp"
#include "libclient/file.hpp"

namespace adios::bench {
namespace {

constexpr uint64_t kFillers = 64;
constexpr uint64_t kMostSampled = 2000;
constexpr uint64_t kRoundsAfterLoss = 50;

/// Empty files, numbered from 0, and dealt out to some directories.
struct Population {
  std::string stem;  ///< Of the metrics' names.
  uint64_t files = 0;
  uint64_t folders = 1;

  /// `most` at the default --size, and fewer at a smaller one.
  static uint64_t scaled(const Context& context, uint64_t most) {
    return std::clamp<uint64_t>(context.options.file_bytes / (kGiB / most), 100, most);
  }
  Population tenth() const { return {stem, files / 10, folders}; }
  /// A lone directory is the root, so that its names cost no lookup on the way.
  std::string folder_of(uint64_t number) const {
    return folders == 1 ? "/" : fmt::format("/{}/", number % folders);
  }
  /// Names that are neighbours in time are not neighbours in the directory.
  std::string name_of(uint64_t number) const {
    return fmt::format("{}{:016x}", folder_of(number), SeededRandom(number).next());
  }
};

Result<> create(const SessionPtr& session, const std::string& name) {
  return ADIOS_TRY(File::open(session, name, {.write = true, .create = true, .exclusive = true}))
      ->close();
}

Result<> fill(const SessionPtr& session, const Population& population) {
  for (uint64_t folder = 0; folder < population.folders; ++folder) {
    ADIOS_TRY(make_directories(*session, population.folder_of(folder)));
  }
  std::vector<std::future<Result<>>> fillers;
  fillers.reserve(kFillers);
  for (uint64_t first = 0; first < kFillers; ++first) {
    fillers.push_back(std::async(std::launch::async, [=]() -> Result<> {
      for (uint64_t number = first; number < population.files; number += kFillers) {
        ADIOS_TRY(check_interrupt());
        ADIOS_TRY(create(session, population.name_of(number)));
      }
      return {};
    }));
  }
  for (auto& filler : fillers) ADIOS_TRY(filler.get());
  return {};
}

Result<> list_all(Session& session, const Population& population) {
  uint64_t seen = 0;
  for (uint64_t folder = 0; folder < population.folders; ++folder) {
    ADIOS_TRY(list(session, population.folder_of(folder), true, [&](const Listed& /*entry*/) {
      ++seen;
      return check_interrupt();
    }));
  }
  if (seen == population.files) return {};
  return fail(Code::kCorrupt, "{} files were made, and {} are listed", population.files, seen);
}

/// Heap that earlier work has freed would count toward the next peak, and hide its growth.
Result<> forget_own_peak() {
  ::malloc_trim(0);
  return reset_peak_resident(::getpid());
}

Result<> record_peaks(const Context& context, const Island& island, const System& system,
                      const std::string& stem, const std::string& conditions) {
  const uint64_t client_bytes = ADIOS_TRY(peak_resident_bytes(::getpid()));
  const double server_mib = ADIOS_TRY(peak_server_mib(island));
  context.record({stem + "-client-memory", "MiB", "peak resident; " + conditions}, system,
                 in_mib(client_bytes));
  context.record({stem + "-server-memory", "MiB", "peak resident, largest server; " + conditions},
                 system, server_mib);
  return {};
}

/// A new island with `population` in it. Records what that took.
Result<std::unique_ptr<Island>> populate(const Context& context, const Population& population,
                                         const System& system, const std::string& conditions) {
  const std::string folder = fmt::format("{}/{}", context.scratch, system.name);
  std::error_code ignored;  // The island's start would report it.
  std::filesystem::create_directory(folder, ignored);
  auto island = ADIOS_TRY(Island::start(context.options, folder, system.servers));
  ADIOS_TRY(forget_own_peak());
  const Stopwatch filling;
  ADIOS_TRY(fill(island->session(), population));
  context.record({population.stem + "-fill", "s",
                  fmt::format("made by {} threads, once, no sync; {}", kFillers, conditions)},
                 system, filling.seconds());
  const Stopwatch listing;
  ADIOS_TRY(list_all(*island->session(), population));
  context.record({population.stem + "-list", "s", "with attributes, once; " + conditions}, system,
                 listing.seconds());
  ADIOS_TRY(record_peaks(context, *island, system, population.stem, conditions));
  return island;
}

Result<> time_names(const Context& context, const Island& island, const Population& population,
                    uint64_t sample, const System& system, const std::string& conditions) {
  const SessionPtr& session = island.session();
  const auto time = [&](const char* metric, const auto& operation) -> Result<> {
    ADIOS_TRY(check_interrupt());
    const Stopwatch watch;
    for (uint64_t index = 0; index < sample; ++index) ADIOS_TRY(operation(index));
    context.record({population.stem + metric, "1/s",
                    fmt::format("{} files, one at a time, no sync; {}", sample, conditions)},
                   system, static_cast<double>(sample) / watch.seconds());
    return {};
  };
  const auto added = [&](uint64_t index) { return population.name_of(population.files + index); };
  ADIOS_TRY(time("-create", [&](uint64_t index) { return create(session, added(index)); }));
  ADIOS_TRY(time("-stat", [&](uint64_t index) {
    return stat(*session, population.name_of(index * population.files / sample));
  }));
  return time("-delete", [&](uint64_t index) { return remove_file(*session, added(index)); });
}

Result<> compare_populations(const Context& context, const Population& all) {
  const uint32_t servers = std::ranges::max(context.options.servers);
  const System tenth{"tenth", servers};
  const System whole = System::island(servers);
  const std::string conditions =
      fmt::format(R"("island" holds {} empty files and "tenth" {}, in {} {})", all.files,
                  all.tenth().files, all.folders, all.folders == 1 ? "directory" : "directories");
  const auto small = ADIOS_TRY(populate(context, all.tenth(), tenth, conditions));
  const auto large = ADIOS_TRY(populate(context, all, whole, conditions));
  const uint64_t sample = std::min(all.files / 50, kMostSampled);
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    ADIOS_TRY(time_names(context, *small, all.tenth(), sample, tenth, conditions));
    ADIOS_TRY(time_names(context, *large, all, sample, whole, conditions));
  }
  return {};
}

/// On a new island, since a server's peak cannot be taken back.
Result<> measure_file_size(const Context& context, uint64_t bytes, const System& system,
                           const Content& content) {
  const std::string conditions = fmt::format(R"("island" has a file of {}, "tenth" a tenth of it)",
                                             format_size(context.options.file_bytes));
  const auto island = ADIOS_TRY(Island::start(context.options, context.scratch, system.servers));
  warm_free_memory(bytes);
  ADIOS_TRY(forget_own_peak());
  const SubjectPtr file = ADIOS_TRY(island->make_file());
  const double writing = ADIOS_TRY(write_and_sync(*file, content, bytes));
  const double reading = ADIOS_TRY(read_back(*file, content, bytes, Check::kEveryByte));
  context.record({"growth-size-write", "s", "sync included; " + conditions}, system, writing);
  context.record({"growth-size-read", "s", "caches warm, every byte checked; " + conditions},
                 system, reading);
  ADIOS_TRY(record_peaks(context, *island, system, "growth-size", conditions));
  return file->discard();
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
  return compare_populations(context, {"names", Population::scaled(context, 100'000)});
}

Result<> run_growth(const Context& context) {
  const uint32_t servers = std::ranges::max(context.options.servers);
  const uint64_t bytes = context.options.file_bytes;
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    ADIOS_TRY(measure_file_size(context, (bytes + 9) / 10, {"tenth", servers}, Content(run)));
    ADIOS_TRY(measure_file_size(context, bytes, System::island(servers), Content(run)));
  }
  // A million files take minutes, so they are made only if this workload was asked for by name.
  if (context.options.workloads.empty()) return {};
  return compare_populations(context, {"growth-files", Population::scaled(context, 1'000'000), 16});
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
