// One client writes a large file and reads it back, beside a single disk and a bare TCP stream;
// with and without checksums; and with two copies.
#include <algorithm>

#include "bench/island.hpp"
#include "bench/scratch.hpp"
#include "bench/tcp_stream.hpp"
#include "bench/workload.hpp"
#include "common/text.hpp"

namespace adios::bench {
namespace {

struct Metrics {
  Metric write;
  Metric read;
};

Metrics describe_metrics(const BenchOptions& options, const std::string& workload,
                         const std::string& more) {
  const std::string common = fmt::format("{} in calls of {}, islands over TCP with {} routing",
                                         format_size(options.file_bytes),
                                         format_size(std::min(kCallBytes, options.file_bytes)),
                                         options.routing.empty() ? "auto" : options.routing);
  return {
      {workload + "-write", "MiB/s", fmt::format("new file, sync included; {}; {}", common, more)},
      {workload + "-read", "MiB/s", fmt::format("caches warm, no sync; {}; {}", common, more)}};
}

Result<> time_file(const Context& context, const Metrics& metrics, const System& system,
                   Result<SubjectPtr> made, const Content& content) {
  const SubjectPtr file = ADIOS_TRY(std::move(made));
  const uint64_t bytes = context.options.file_bytes;
  const double write_seconds = ADIOS_TRY(write_and_sync(*file, content, bytes));
  context.record(metrics.write, system, in_mib(bytes) / write_seconds);
  // The full check also warms the caches.
  ADIOS_TRY(read_back(*file, content, bytes, Check::kEveryByte));
  const double read_seconds = ADIOS_TRY(read_back(*file, content, bytes, Check::kStamps));
  context.record(metrics.read, system, in_mib(bytes) / read_seconds);
  return file->discard();
}

Result<> time_tcp(const Context& context, const Metric& metric, size_t call_bytes,
                  const Content& content) {
  const uint64_t bytes = context.options.file_bytes;
  ADIOS_TRY(stream_over_tcp(content, bytes, call_bytes, Check::kEveryByte));
  const double seconds = ADIOS_TRY(stream_over_tcp(content, bytes, call_bytes, Check::kStamps));
  context.record(metric, {"tcp"}, in_mib(bytes) / seconds);
  return {};
}

}  // namespace

Result<> run_sequential(const Context& context) {
  const BenchOptions& options = context.options;
  std::vector<std::unique_ptr<Island>> islands;
  for (const uint32_t servers : options.servers) {
    auto island = ADIOS_TRY(Island::start(options, context.scratch, servers));
    islands.push_back(std::move(island));
  }
  const size_t tcp_call_bytes = ADIOS_TRY(best_tcp_call_bytes(options.file_bytes));
  const Metrics metrics = describe_metrics(options, "sequential",
                                           "bare tcp in calls of " + format_size(tcp_call_bytes));

  for (uint32_t run = 0; run < options.runs; ++run) {
    const Content content(run);
    const System disk{"disk"};
    ADIOS_TRY(time_file(context, metrics, disk, make_plain_file(context.scratch), content));
    ADIOS_TRY(time_tcp(context, metrics.read, tcp_call_bytes, content).within("bare TCP"));
    for (const auto& island : islands) {
      const System system = System::island(island->servers());
      ADIOS_TRY(time_file(context, metrics, system, island->make_file(), content));
    }
  }
  return {};
}

Result<> run_checksums(const Context& context) {
  const BenchOptions& options = context.options;
  const uint32_t servers = std::ranges::max(options.servers);
  const auto apart = ADIOS_TRY(Scratch::make(context.scratch, options.file_bytes));
  const auto unchecked =
      ADIOS_TRY(Island::start(options, apart->path(), servers, "ADIOS_CHECKSUMS=off"));
  const auto island = ADIOS_TRY(Island::start(options, context.scratch, servers));
  const Metrics metrics = describe_metrics(options, "checksums", "\"unchecked\" stores none");
  for (uint32_t run = 0; run < options.runs; ++run) {
    const Content content(run);
    ADIOS_TRY(time_file(context, metrics, {"unchecked", servers}, unchecked->make_file(), content));
    ADIOS_TRY(time_file(context, metrics, System::island(servers), island->make_file(), content));
  }
  return {};
}

Result<> run_copies(const Context& context) {
  const BenchOptions& options = context.options;
  const uint32_t servers = std::ranges::max(options.servers);
  if (servers < 2) return {};
  const auto island = ADIOS_TRY(Island::start(options, context.scratch, servers));
  std::unique_ptr<Scratch> on_peer;
  if (!options.peer_folder.empty())
    on_peer = ADIOS_TRY(Scratch::make(options.peer_folder, options.file_bytes));
  const Metric metric = describe_metrics(options, "copies", "\"island\" keeps two copies").write;
  for (uint32_t run = 0; run < options.runs; ++run) {
    const Content content(run);
    const auto time = [&](const System& system, Result<SubjectPtr> made) -> Result<> {
      const SubjectPtr file = ADIOS_TRY(std::move(made));
      const double seconds = ADIOS_TRY(write_and_sync(*file, content, options.file_bytes));
      context.record(metric, system, in_mib(options.file_bytes) / seconds);
      ADIOS_TRY(read_back(*file, content, options.file_bytes, Check::kEveryByte));
      return file->discard();
    };
    if (on_peer) ADIOS_TRY(time({"peer"}, make_plain_file(on_peer->path())));
    ADIOS_TRY(time({"one copy", servers}, island->make_file()));
    ADIOS_TRY(time(System::island(servers), island->make_file(2)));
  }
  return {};
}

}  // namespace adios::bench
