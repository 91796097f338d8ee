// What a workload is given. To add one, write its file and name it in kWorkloads.
#pragma once

#include <algorithm>
#include <array>

#include "bench/bench.hpp"
#include "bench/report.hpp"

namespace adios::bench {

struct Context {
  const BenchOptions& options;
  std::string scratch;  ///< A folder with room for one file of `options.file_bytes`.
  Report& report;

  /// Adds a sample to the report, and shows it as progress.
  void record(const Metric& metric, const System& system, double sample) const;
  /// Says, once, that a workload or a system is left out.
  void skip(std::string_view what, std::string_view why) const;
};

enum class Runs : uint8_t { kOnOwnIslands, kOnAnyIsland };

struct Workload {
  std::string_view name;
  /// Makes all its runs. Within each, the systems take turns, so that drift hits them alike.
  Result<> (*run)(const Context&);
  Runs islands = Runs::kOnOwnIslands;
};

Result<> run_buffers(const Context& context);
Result<> run_create(const Context& context);
Result<> run_media(const Context& context);
Result<> run_mpi_io(const Context& context);
Result<> run_random(const Context& context);
Result<> run_routing(const Context& context);
Result<> run_shaped(const Context& context);
Result<> run_sizes(const Context& context);
Result<> run_transports(const Context& context);
Result<> run_untar(const Context& context);
Result<> run_view(const Context& context);

Result<> run_checkpoint(const Context& context);
Result<> run_checksums(const Context& context);
Result<> run_copies(const Context& context);
Result<> run_elements(const Context& context);
Result<> run_failover(const Context& context);
Result<> run_footprint(const Context& context);
Result<> run_sequential(const Context& context);
Result<> run_stream(const Context& context);
Result<> run_names(const Context& context);
Result<> run_pieces(const Context& context);
Result<> run_preload(const Context& context);
Result<> run_clients(const Context& context);
Result<> run_growth(const Context& context);
Result<> run_width(const Context& context);

/// In the order they run. Footprint is first, or it would count heap that others left behind.
inline constexpr std::array kWorkloads{
    Workload{"footprint", run_footprint},
    Workload{"sequential", run_sequential, Runs::kOnAnyIsland},
    Workload{"random", run_random, Runs::kOnAnyIsland},
    Workload{"create", run_create, Runs::kOnAnyIsland},
    Workload{"untar", run_untar, Runs::kOnAnyIsland},
    Workload{"view", run_view, Runs::kOnAnyIsland},
    Workload{"shaped", run_shaped},
    Workload{"sizes", run_sizes, Runs::kOnAnyIsland},
    Workload{"media", run_media},
    Workload{"buffers", run_buffers},
    Workload{"routing", run_routing, Runs::kOnAnyIsland},
    Workload{"transports", run_transports},
    Workload{"mpi-io", run_mpi_io},
    Workload{"checksums", run_checksums},
    Workload{"copies", run_copies, Runs::kOnAnyIsland},
    Workload{"pieces", run_pieces, Runs::kOnAnyIsland},
    Workload{"stream", run_stream},
    Workload{"names", run_names},
    Workload{"preload", run_preload},
    Workload{"checkpoint", run_checkpoint},
    Workload{"elements", run_elements},
    Workload{"failover", run_failover},
    Workload{"growth", run_growth},
    Workload{"width", run_width},
    Workload{"clients", run_clients},
};

/// For a workload that compares many variants, and would take minutes with the whole file.
inline uint64_t variant_bytes(const BenchOptions& options) {
  return std::min(options.file_bytes, 256 * kMiB);
}

inline double in_mib(uint64_t bytes) { return static_cast<double>(bytes) / kMiB; }

}  // namespace adios::bench
