// A 3-D checkpoint from 4 MPI ranks: our MPI-IO on an island, against Open MPI's own on a folder.
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/process.hpp"
#include "bench/scratch.hpp"
#include "bench/workload.hpp"
#include "libclient/session.hpp"

namespace adios::bench {
namespace {

constexpr uint32_t kCheckpointRanks = 4;
/// The ranks hold the whole cube in memory.
constexpr uint64_t kMaxCubeSide = 512;

uint64_t cube_bytes(uint64_t side) { return side * side * side * sizeof(double); }

uint64_t cube_side(uint64_t file_bytes) {
  uint64_t side = kMaxCubeSide;
  while (side > kCheckpointRanks && cube_bytes(side) > file_bytes) side -= kCheckpointRanks;
  return side;
}

std::string rank_program(const BenchOptions& options) {
  return std::filesystem::path(options.adios_program).replace_filename("ad_checkpoint");
}

/// One way to write the checkpoint.
struct CheckpointTarget {
  System system;
  std::string file;
  std::string method = "collective";
};

Result<double> time_job(const Context& context, const CheckpointTarget& target, uint64_t side) {
  const BenchOptions& options = context.options;
  const std::string result = context.scratch + "/checkpoint.seconds";
  std::vector<std::string> words{"setsid", "--wait", "timeout", "1800", "mpirun"};
  words.insert(words.end(), {"-n", std::to_string(kCheckpointRanks), "--host", "localhost"});
  words.insert(words.end(), {"--oversubscribe", "--bind-to", "none"});
  if (::geteuid() == 0) words.emplace_back("--allow-run-as-root");
  // Ranks that spin while they wait would take the cores from the servers, ours or a peer's.
  std::vector<std::string> variables{"OMPI_MCA_mpi_yield_when_idle=1", "OMPI_MCA_pml=ob1",
                                     "OMPI_MCA_btl=self,vader", "OMPI_MCA_oob_tcp_if_include=lo"};
  // A new island each time, so that none is freeing space while the next system is timed.
  std::unique_ptr<Island> island;
  if (target.system.servers > 0) {
    island = ADIOS_TRY(Island::start(options, context.scratch, target.system.servers));
    words.insert(words.end(), {options.adios_program, "run", "--mpi", "--"});
    variables.insert(variables.end(),
                     {"ADIOS_TRANSPORT=tcp", "ADIOS_CONF=" + island->session()->settings().file});
    if (!options.routing.empty()) variables.push_back("ADIOS_ROUTING=" + options.routing);
  }
  words.insert(words.end(),
               {rank_program(options), target.file, std::to_string(side), target.method, result});
  ADIOS_TRY(run_command(words, variables, context.scratch + "/checkpoint.log")
                .within(target.system.name));
  double seconds = 0;
  if (std::ifstream(result) >> seconds && seconds > 0) return seconds;
  return fail(Code::kIo, "{} holds no time", result);
}

}  // namespace

Result<> run_checkpoint(const Context& context) {
  const BenchOptions& options = context.options;
  if (::access(rank_program(options).c_str(), X_OK) != 0) {
    const Error absent =
        fail(Code::kUnsupported, "{} was not built; it needs MPI, and no sanitizer",
             rank_program(options));
    if (!options.workloads.empty()) return absent;
    std::fprintf(stderr, "checkpoint is left out: %s\n", absent.message.c_str());
    return {};
  }
  const uint64_t side = cube_side(options.file_bytes);
  const uint32_t servers = std::ranges::max(options.servers);
  std::vector<CheckpointTarget> targets{
      {{"disk", 0, kCheckpointRanks}, context.scratch + "/checkpoint"},
      {{"independent", servers, kCheckpointRanks}, "adios:/checkpoint", "independent"},
      {{"island", servers, kCheckpointRanks}, "adios:/checkpoint"}};
  std::unique_ptr<Scratch> on_peer;
  if (!options.peer_folder.empty()) {
    on_peer = ADIOS_TRY(Scratch::make(options.peer_folder, cube_bytes(side)));
    targets.insert(targets.begin(),
                   {{"peer", 0, kCheckpointRanks}, on_peer->path() / "checkpoint"});
  }
  const Metric metric{
      "checkpoint", "MiB/s",
      fmt::format(
          "{0} x {0} x {0} doubles in pieces of {1} bytes, by MPI_File_write_all, from open "
          "to close with a sync; \"disk\" and \"peer\" use Open MPI's own MPI-IO",
          side, side / 2 * sizeof(double))};

  for (uint32_t run = 0; run < options.runs; ++run) {
    for (const CheckpointTarget& target : targets) {
      ADIOS_TRY(check_interrupt());
      const double seconds = ADIOS_TRY(time_job(context, target, side));
      context.record(metric, target.system, in_mib(cube_bytes(side)) / seconds);
      ADIOS_TRY(sync_folder(context.scratch));
    }
  }
  return {};
}

}  // namespace adios::bench
