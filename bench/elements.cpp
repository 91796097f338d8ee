// Four processes write and read the interleaved records of a finite-element grid: gathered and
// cached, against a call for each record on the island and on a peer's mount.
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

// As in elements_ranks.c.
constexpr uint32_t kElementProcesses = 4;
constexpr uint64_t kGridSide = 100;
constexpr uint64_t kColumnBytes = 3200;
constexpr uint64_t kGridRowBytes = kGridSide * kColumnBytes;

struct ElementTarget {
  System system;
  std::string method;
  std::string folder;  ///< Of a peer.
};

struct ElementSeconds {
  double write = 0;
  double read = 0;
};

Result<ElementSeconds> time_elements(const Context& context, const ElementTarget& target,
                                     uint64_t rows) {
  const BenchOptions& options = context.options;
  std::string file = "/elements";
  std::vector<std::string> variables;
  // Both are new each time, so that no system is freeing space while the next is timed.
  std::unique_ptr<Island> island;
  warm_free_memory(rows * kGridRowBytes);
  std::unique_ptr<Scratch> on_peer;
  if (target.system.servers > 0) {
    island = ADIOS_TRY(Island::start(options, context.scratch, target.system.servers));
    variables = {"ADIOS_TRANSPORT=tcp", "ADIOS_CONF=" + island->session()->settings().file};
    if (!options.routing.empty()) variables.push_back("ADIOS_ROUTING=" + options.routing);
  } else {
    on_peer = ADIOS_TRY(Scratch::make(target.folder, rows * kGridRowBytes));
    file = on_peer->path() / "elements";
  }
  const std::string program =
      std::filesystem::path(options.adios_program).replace_filename("ad_elements");
  const std::string result = context.scratch + "/elements.seconds";
  const std::vector<std::string> words{program, target.method, file, std::to_string(rows), result};
  ADIOS_TRY(
      run_command(words, variables, context.scratch + "/elements.log").within(target.system.name));
  ElementSeconds seconds;
  if (std::ifstream(result) >> seconds.write >> seconds.read) return seconds;
  return fail(Code::kIo, "{} holds no times", result);
}

}  // namespace

Result<> run_elements(const Context& context) {
  const BenchOptions& options = context.options;
  const uint64_t rows = std::clamp<uint64_t>(options.file_bytes / kGridRowBytes, 1, kGridSide);
  const uint32_t servers = std::ranges::max(options.servers);
  std::vector<ElementTarget> targets;
  targets.reserve(options.peers.size() + 3);
  for (const BenchPeer& peer : options.peers) {
    targets.push_back({{peer.name, 0, kElementProcesses, Side::kPeer}, "posix", peer.folder});
  }
  targets.push_back({{"calls", servers, kElementProcesses}, "calls"});
  targets.push_back({{"edonio", servers, kElementProcesses}, "edonio"});
  targets.push_back({{"island", servers, kElementProcesses}, "hints"});
  const std::string common = fmt::format(
      "a grid of {0} x {1} x {0} in interleaved records of {2} bytes, from open to close; "
      "\"calls\" gives no hint",
      kGridSide, rows, kColumnBytes);
  const Metric write{"elements-write", "MiB/s", "new file, sync included; " + common};
  const Metric read{"elements-read", "MiB/s", "caches as the writing left them; " + common};

  for (uint32_t run = 0; run < options.runs; ++run) {
    for (const ElementTarget& target : targets) {
      ADIOS_TRY(check_interrupt());
      const ElementSeconds seconds = ADIOS_TRY(time_elements(context, target, rows));
      context.record(write, target.system, in_mib(rows * kGridRowBytes) / seconds.write);
      context.record(read, target.system, in_mib(rows * kGridRowBytes) / seconds.read);
      ADIOS_TRY(sync_folder(context.scratch));
    }
  }
  return {};
}

}  // namespace adios::bench
