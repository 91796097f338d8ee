// What an island costs: the time to start, memory while a file moves, and CPU while nothing does.
#include <unistd.h>

#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/process.hpp"
#include "bench/stopwatch.hpp"
#include "bench/workload.hpp"
#include "common/text.hpp"

namespace adios::bench {
namespace {

constexpr std::chrono::seconds kIdleTime{2};
/// For the last delete and the last sync of the work before.
constexpr std::chrono::seconds kSettleTime{2};

Result<> measure_memory(const Context& context, Island& island, const Content& content) {
  const uint64_t bytes = context.options.file_bytes;
  const SubjectPtr file = ADIOS_TRY(island.make_file());
  ADIOS_TRY(write_and_sync(*file, content, bytes));
  ADIOS_TRY(read_back(*file, content, bytes, Check::kEveryByte));
  const uint64_t client_bytes = ADIOS_TRY(peak_resident_bytes(::getpid()));
  uint64_t server_bytes = 0;
  for (const pid_t pid : island.pids()) {
    const uint64_t peak = ADIOS_TRY(peak_resident_bytes(pid));
    server_bytes = std::max(server_bytes, peak);
  }
  const System system = System::island(island.servers());
  const std::string moved =
      fmt::format("peak resident over a write, sync and read of {}", format_size(bytes));
  context.record({"footprint-client-memory", "MiB", moved + ", the caller's buffer included"},
                 system, in_mib(client_bytes));
  context.record({"footprint-server-memory", "MiB", moved + ", largest server"}, system,
                 in_mib(server_bytes));
  return file->discard();
}

Result<> measure_idle_cpu(const Context& context, const Island& island) {
  const std::vector<pid_t>& pids = island.pids();
  std::vector<double> before(pids.size());
  ADIOS_TRY(rest(kSettleTime));
  const Stopwatch watch;
  for (size_t i = 0; i < pids.size(); ++i) before[i] = ADIOS_TRY(cpu_seconds(pids[i]));
  ADIOS_TRY(rest(kIdleTime));
  double busiest_seconds = 0;
  for (size_t i = 0; i < pids.size(); ++i) {
    const double after = ADIOS_TRY(cpu_seconds(pids[i]));
    busiest_seconds = std::max(busiest_seconds, after - before[i]);
  }
  const Metric metric{
      "footprint-idle-cpu", "% of a core",
      fmt::format("busiest server over {} s, one client connected", kIdleTime.count())};
  context.record(metric, System::island(island.servers()), 100 * busiest_seconds / watch.seconds());
  return {};
}

}  // namespace

Result<> run_footprint(const Context& context) {
  const Metric up{"footprint-up", "s", "adios up of a new island, until it serves"};
  const uint32_t servers = std::ranges::max(context.options.servers);
  for (uint32_t run = 0; run < context.options.runs; ++run) {
    ADIOS_TRY(reset_peak_resident(::getpid()));
    const auto island = ADIOS_TRY(Island::start(context.options, context.scratch, servers));
    context.record(up, System::island(servers), island->up_seconds());
    ADIOS_TRY(measure_memory(context, *island, Content(run)));
    ADIOS_TRY(measure_idle_cpu(context, *island));
  }
  return {};
}

}  // namespace adios::bench
