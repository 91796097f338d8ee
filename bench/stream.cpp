// Streams of every other block of a file: how they hold a rate, how fast they can go, and what a
// slow reader costs the servers.
#include <algorithm>
#include <future>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/process.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "libclient/read_stream.hpp"

namespace adios::bench {
namespace {

constexpr uint64_t kStreamBlockBytes = 16 * kKiB;
constexpr uint64_t kStreamPitchBytes = 2 * kStreamBlockBytes;
constexpr uint64_t kMostStreamedFileBytes = 256 * kMiB;
/// In MiB/s. Each is held for a second, if the file is long enough.
constexpr std::array<uint64_t, 3> kStreamRates{1, 10, 100};
constexpr uint64_t kSlowBlocks = 200;
constexpr std::chrono::milliseconds kSlowPause{5};

struct Streamed {
  FilePtr file;
  Content content;
  uint64_t blocks = 0;  ///< Of the view.
};

/// The reader of the first `blocks` blocks: returns its MiB/s since `watch` was made.
Result<double> take_blocks(const Streamed& source, uint64_t blocks, const Stopwatch& watch,
                           const std::function<Result<uint64_t>(uint64_t, MutableByteSpan)>& get) {
  Bytes memory(kStreamBlockBytes);
  for (uint64_t block = 0; block < blocks; ++block) {
    ADIOS_TRY(check_interrupt());
    const uint64_t offset = block * kStreamPitchBytes;
    if (ADIOS_TRY(get(offset, memory)) < memory.size()) {
      return fail(Code::kLost, "{} ends early", source.file->label());
    }
    ADIOS_TRY(source.content.verify(offset, memory, Check::kStamps));
  }
  return in_mib(blocks * kStreamBlockBytes) / watch.seconds();
}

Result<double> time_block_reads(const Streamed& source) {
  const auto get = [&](uint64_t offset, MutableByteSpan memory) -> Result<uint64_t> {
    return ADIOS_TRY(source.file->read(offset, memory)).real;
  };
  return take_blocks(source, source.blocks, Stopwatch(), get);
}

/// The stream is for the whole file, however few `blocks` are taken.
Result<double> time_stream(const Streamed& source, uint64_t blocks, uint64_t bytes_per_second,
                           Duration pause = {}) {
  const Stopwatch watch;
  const FileView view = ADIOS_TRY(FileView::make(
      {.skip = kStreamPitchBytes - kStreamBlockBytes, .blocks = {{.count = kStreamBlockBytes}}}));
  const StreamOptions options{.view = view,
                              .bytes_per_second = static_cast<double>(bytes_per_second),
                              .unit_bytes = kStreamBlockBytes};
  const auto stream = ADIOS_TRY(ReadStream::start(source.file, options));
  const auto get = [&](uint64_t /*offset*/, MutableByteSpan memory) -> Result<uint64_t> {
    if (pause != Duration()) ADIOS_TRY(rest(pause));
    return stream->read(memory);
  };
  return take_blocks(source, std::min(blocks, source.blocks), watch, get);
}

Result<> measure_rates(const Context& context, const Streamed& source, const System& system) {
  std::vector<std::future<Result<double>>> readers;
  readers.reserve(kStreamRates.size());
  for (const uint64_t rate : kStreamRates) {
    readers.push_back(std::async(std::launch::async, [&source, rate] {
      return time_stream(source, rate * kMiB / kStreamBlockBytes, rate * kMiB);
    }));
  }
  for (size_t index = 0; index < readers.size(); ++index) {
    const uint64_t rate = kStreamRates.at(index);
    const Metric metric{fmt::format("stream-rate-{}", rate), "% of the rate",
                        fmt::format("{} MiB/s for up to 1 s, beside the other rates", rate)};
    const double achieved = ADIOS_TRY(readers[index].get());
    context.record(metric, system, 100 * achieved / static_cast<double>(rate));
  }
  return {};
}

/// The peak of the largest server, in MiB, while a stream without a rate is read.
Result<double> server_memory(const Island& island, const Streamed& source, uint64_t blocks,
                             Duration pause) {
  for (const pid_t pid : island.pids()) ADIOS_TRY(reset_peak_resident(pid));
  ADIOS_TRY(time_stream(source, blocks, 0, pause));
  uint64_t largest = 0;
  for (const pid_t pid : island.pids()) {
    const uint64_t peak = ADIOS_TRY(peak_resident_bytes(pid));
    largest = std::max(largest, peak);
  }
  return in_mib(largest);
}

Result<> measure_streams(const Context& context, const Island& island, const Streamed& source) {
  const uint32_t servers = island.servers();
  const Metric speed{"stream-read", "MiB/s",
                     "every other block of 16 KiB, caches warm; \"calls\" has a read for each"};
  context.record(speed, {"calls", servers}, ADIOS_TRY(time_block_reads(source)));
  context.record(speed, System::island(servers), ADIOS_TRY(time_stream(source, source.blocks, 0)));
  return measure_rates(context, source, System::island(servers));
}

}  // namespace

/// On the largest island only.
Result<> run_stream(const Context& context) {
  const BenchOptions& options = context.options;
  const auto island =
      ADIOS_TRY(Island::start(options, context.scratch, std::ranges::max(options.servers)));
  Streamed source{nullptr, Content(1),
                  std::clamp(options.file_bytes, kStreamPitchBytes, kMostStreamedFileBytes) /
                      kStreamPitchBytes};
  const SubjectPtr written = ADIOS_TRY(island->make_file());
  ADIOS_TRY(write_and_sync(*written, source.content, source.blocks * kStreamPitchBytes));
  source.file = ADIOS_TRY(File::open(island->session(), Island::kFileName, {.read = true}));
  for (uint32_t run = 0; run < options.runs; ++run) {
    ADIOS_TRY(measure_streams(context, *island, source));
  }

  const Metric memory{"stream-server-memory", "MiB",
                      "peak of the largest server, once; the reader takes a block every 5 ms"};
  context.record(memory, {"fast reader", island->servers()},
                 ADIOS_TRY(server_memory(*island, source, source.blocks, {})));
  context.record(memory, System::island(island->servers()),
                 ADIOS_TRY(server_memory(*island, source, kSlowBlocks, kSlowPause)));
  return {};
}

}  // namespace adios::bench
