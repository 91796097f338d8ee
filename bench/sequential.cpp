// One client writes a large file and reads it back: on every system, and then on islands that
// differ from each other in one respect.
#include "bench/lineup.hpp"
#include "bench/mpi_job.hpp"
#include "bench/tcp_stream.hpp"
#include "common/text.hpp"
#include "libclient/session.hpp"

namespace adios::bench {
namespace {

constexpr const char* kTransferProgram = "ad_transfer";

/// The turn of a system that is no Contender.
using ExtraTurn = std::function<Result<>(const FileMetrics&, const Content&)>;

Result<> compare(const Context& context, const Lineup& lineup, const std::string& workload,
                 uint64_t bytes, const std::string& what, const ExtraTurn& extra = {}) {
  const FileMetrics metrics(context.options, workload, format_size(bytes) + "; " + what);
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    const Content content(run);
    if (extra) ADIOS_TRY(extra(metrics, content));
    ADIOS_TRY(time_files(context, metrics, lineup, bytes, content));
  }
  return {};
}

Result<ExtraTurn> bare_tcp_turn(const Context& context, const System& system, uint64_t bytes) {
  const size_t call_bytes = ADIOS_TRY(best_tcp_call_bytes(bytes).within("bare TCP"));
  return ExtraTurn([=, &context](const FileMetrics& metrics, const Content& content) -> Result<> {
    ADIOS_TRY(stream_over_tcp(content, bytes, call_bytes, Check::kEveryByte).within("bare TCP"));
    const double seconds = ADIOS_TRY(stream_over_tcp(content, bytes, call_bytes, Check::kStamps));
    context.record(metrics.read, system, in_mib(bytes) / seconds);
    return {};
  });
}

Result<> time_transfer_job(const Context& context, const FileMetrics& metrics, const System& system,
                           MpiJob job, uint64_t bytes) {
  job.arguments.push_back(std::to_string(bytes));
  warm_free_memory(bytes);
  const std::vector<double> seconds = ADIOS_TRY(run_job(context, job, 2).within(system.name));
  context.record(metrics.write, system, in_mib(bytes) / seconds[0]);
  context.record(metrics.read, system, in_mib(bytes) / seconds[1]);
  return {};
}

uint32_t most_servers(const Context& context) { return std::ranges::max(context.options.servers); }

/// The island as it comes, as the baseline for its variants.
Result<> add_usual(Lineup& lineup, const std::string& name) {
  Island* const island = ADIOS_TRY(lineup.largest_island());
  lineup.add_native({name, island->servers()}, *island);
  return {};
}

}  // namespace

Result<> run_sequential(const Context& context) {
  const uint64_t bytes = context.options.file_bytes;
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_all(context.options.servers));
  const ExtraTurn tcp = ADIOS_TRY(bare_tcp_turn(context, {"tcp"}, bytes));
  return compare(context, lineup, "sequential", bytes,
                 R"("island" is the native API over TCP, and "disk" reads its page cache)", tcp);
}

Result<> run_sizes(const Context& context) {
  const BenchOptions& options = context.options;
  Lineup lineup(context);
  for (Island* island : ADIOS_TRY(lineup.islands(options.servers))) {
    lineup.add_native(System::island(island->servers()), *island);
  }
  const uint64_t largest = std::clamp<uint64_t>(options.file_bytes, 8, 800 * kMiB);
  const FileMetrics metrics(options, "sizes", "the native API, by the size of the file");
  for (uint32_t run = 0; run < options.runs; ++run) {
    for (const uint64_t bytes : {largest / 8, largest / 4, largest / 2, largest}) {
      for (Contender contender : lineup.contenders()) {
        contender.system.name = format_size(bytes);
        ADIOS_TRY(time_file(context, metrics, contender, bytes, Content(run)));
      }
    }
  }
  return {};
}

Result<> run_media(const Context& context) {
  const uint64_t bytes = variant_bytes(context.options);
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_variant({"no disk", most_servers(context)}, "ADIOS_BACKEND=memory"));
  ADIOS_TRY(add_usual(lineup, "island"));
  const ExtraTurn tcp = ADIOS_TRY(bare_tcp_turn(context, {"network only"}, bytes));
  return compare(context, lineup, "media", bytes,
                 R"("no disk" keeps its data in memory, and "network only" is bare TCP)", tcp);
}

Result<> run_buffers(const Context& context) {
  Lineup lineup(context);
  for (const uint64_t buffer_bytes : {4 * kKiB, 64 * kKiB, 512 * kKiB, kMiB, 4 * kMiB}) {
    ADIOS_TRY(lineup.add_variant(System::ours(format_size(buffer_bytes), most_servers(context)),
                                 fmt::format("ADIOS_DATA_BUFLEN={}", buffer_bytes)));
  }
  return compare(context, lineup, "buffers", variant_bytes(context.options),
                 "by data_buflen, the most data in one message");
}

Result<> run_routing(const Context& context) {
  Lineup lineup(context);
  Island* const island = ADIOS_TRY(lineup.largest_island());
  for (const auto& [system, routing] :
       {std::pair(System{"buddy", island->servers()}, Routing::kBuddy),
        std::pair(System::ours("direct", island->servers()), Routing::kDirect)}) {
    Settings settings = island->session()->settings();
    settings.tuning.routing = routing;
    const SessionPtr session = ADIOS_TRY(Session::connect(settings));
    lineup.add_native(system, *island, 0, session);
  }
  return compare(context, lineup, "routing", variant_bytes(context.options),
                 "two clients of one island");
}

Result<> run_transports(const Context& context) {
  const uint64_t bytes = variant_bytes(context.options);
  const uint32_t servers = most_servers(context);
  Lineup lineup(context);
  ADIOS_TRY(add_usual(lineup, "tcp"));
  ADIOS_TRY(lineup.add_variant(System::ours("unix", servers), Island::kUnixSockets));
  const auto over_mpi = [&](const FileMetrics& metrics, const Content&) -> Result<> {
    if (!has_mpi_program(context, kTransferProgram, "the MPI transport")) return {};
    auto folder = ADIOS_TRY(Scratch::make(context.scratch, bytes));
    const MpiJob job{kTransferProgram, {"served", folder->path() / "island"}, servers + 1};
    ADIOS_TRY(time_transfer_job(context, metrics, System::ours("mpi", servers), job, bytes));
    folder.reset();
    return sync_folder(context.scratch);
  };
  return compare(context, lineup, "transports", bytes,
                 R"(the native API; "mpi" has ranks that serve, over shared memory)", over_mpi);
}

Result<> run_mpi_io(const Context& context) {
  if (!has_mpi_program(context, kTransferProgram, "mpi-io")) return {};
  const uint64_t bytes = variant_bytes(context.options);
  Lineup lineup(context);
  Island* const island = ADIOS_TRY(lineup.largest_island());
  lineup.add_native({"native", island->servers()}, *island);
  const auto through_mpi_io = [&](const FileMetrics& metrics, const Content&) -> Result<> {
    const auto await_space = island->space_waiter();
    const MpiJob job{kTransferProgram, {"mpi-io", "adios:/transfer"}, 1, island};
    const System system = System::ours("mpi-io", island->servers());
    ADIOS_TRY(time_transfer_job(context, metrics, system, job, bytes));
    return await_space();
  };
  return compare(context, lineup, "mpi-io", bytes, "one rank, independent calls", through_mpi_io);
}

Result<> run_checksums(const Context& context) {
  Lineup lineup(context);
  ADIOS_TRY(lineup.add_variant({"unchecked", most_servers(context)}, "ADIOS_CHECKSUMS=off"));
  ADIOS_TRY(add_usual(lineup, "island"));
  return compare(context, lineup, "checksums", context.options.file_bytes,
                 R"("unchecked" stores no checksums)");
}

Result<> run_copies(const Context& context) {
  Lineup lineup(context);
  Island* const island = ADIOS_TRY(lineup.largest_island());
  if (island->servers() < 2) {
    context.skip("copies", "it needs 2 servers");
    return {};
  }
  ADIOS_TRY(lineup.add_peers(context.options.mirrored_peers));
  lineup.add_native({"one copy", island->servers()}, *island, 1);
  lineup.add_native(System::island(island->servers()), *island, 2);
  return compare(context, lineup, "copies", variant_bytes(context.options),
                 R"("island", through the native API, and the peers keep two copies)");
}

}  // namespace adios::bench
