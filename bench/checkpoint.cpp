// A 3-D checkpoint from 4 MPI ranks: our MPI-IO on an island, against Open MPI's own on a folder.
#include <algorithm>

#include "bench/interrupt.hpp"
#include "bench/island.hpp"
#include "bench/mpi_job.hpp"
#include "bench/scratch.hpp"
#include "bench/workload.hpp"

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

constexpr const char* kCheckpointProgram = "ad_checkpoint";

/// One way to write the checkpoint.
struct CheckpointTarget {
  System system;
  std::string file;
  std::string method = "collective";
};

Result<double> time_job(const Context& context, const CheckpointTarget& target, uint64_t side) {
  // A new island each time, so that none is freeing space while the next system is timed.
  std::unique_ptr<Island> island;
  if (target.system.servers > 0) {
    island = ADIOS_TRY(Island::start(context.options, context.scratch, target.system.servers));
  }
  const MpiJob job{.program = kCheckpointProgram,
                   .arguments = {target.file, std::to_string(side), target.method},
                   .ranks = kCheckpointRanks,
                   .mpi_io_on = island.get()};
  return ADIOS_TRY(run_job(context, job, 1).within(target.system.name)).front();
}

}  // namespace

Result<> run_checkpoint(const Context& context) {
  const BenchOptions& options = context.options;
  if (!has_mpi_program(context, kCheckpointProgram, "checkpoint")) return {};
  const uint64_t side = cube_side(variant_bytes(options));
  const uint32_t servers = std::ranges::max(options.servers);
  std::vector<CheckpointTarget> targets{
      {{"disk", 0, kCheckpointRanks}, context.scratch + "/checkpoint"},
      {{"independent", servers, kCheckpointRanks}, "adios:/checkpoint", "independent"},
      {{"island", servers, kCheckpointRanks}, "adios:/checkpoint"}};
  std::vector<std::unique_ptr<Scratch>> on_peers;
  for (const BenchPeer& peer : options.peers) {
    on_peers.push_back(ADIOS_TRY(Scratch::make(peer.folder, cube_bytes(side))));
    targets.push_back(
        {{peer.name, 0, kCheckpointRanks, Side::kPeer}, on_peers.back()->path() / "checkpoint"});
  }
  const Metric metric{
      "checkpoint", "MiB/s",
      fmt::format(
          "{0} x {0} x {0} doubles in pieces of {1} bytes, by MPI_File_write_all, from open "
          "to close with a sync; \"disk\" and the peers use Open MPI's own MPI-IO",
          side, side / 2 * sizeof(double))};

  for (uint32_t run = 0; run < options.runs; ++run) {
    for (const CheckpointTarget& target : targets) {
      ADIOS_TRY(check_interrupt());
      warm_free_memory(cube_bytes(side));
      const double seconds = ADIOS_TRY(time_job(context, target, side));
      context.record(metric, target.system, in_mib(cube_bytes(side)) / seconds);
      ADIOS_TRY(sync_folder(context.scratch));
    }
  }
  return {};
}

}  // namespace adios::bench
