// What a workload is given. To add one, write its file and name it in kWorkloads.
#pragma once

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
};

struct Workload {
  std::string_view name;
  /// Makes all its runs. Within each, the systems take turns, so that drift hits them alike.
  Result<> (*run)(const Context&);
};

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

/// In the order they run. Footprint is first, or it would count heap that others left behind.
inline constexpr std::array kWorkloads{
    Workload{"footprint", run_footprint},   Workload{"sequential", run_sequential},
    Workload{"checksums", run_checksums},   Workload{"copies", run_copies},
    Workload{"pieces", run_pieces},         Workload{"stream", run_stream},
    Workload{"names", run_names},           Workload{"preload", run_preload},
    Workload{"checkpoint", run_checkpoint}, Workload{"elements", run_elements},
    Workload{"failover", run_failover},
};

inline double in_mib(uint64_t bytes) { return static_cast<double>(bytes) / kMiB; }

}  // namespace adios::bench
